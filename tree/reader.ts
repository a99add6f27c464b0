// A volume read by path, through fs/ and the cache, with no FUSE.

import { DiscfsError } from '../base/errors.js';
import { withoutRepeats, type Warn } from '../base/warnings.js';
import type { Ccb } from '../fs/ccb.js';
import { FileSystem } from '../fs/file-system.js';
import type { ListedEntry } from '../fs/listing.js';
import { clipToFile } from '../fs/read.js';
import type { Attributes, NodeId } from '../fs/volume.js';
import { openDiscOrShelf, type DiscOrShelf, type ShelfOptions } from '../shelf/disc-or-shelf.js';

export const CHUNK_BYTES = 1024 * 1024;
/** Most of what a reader reads it reads once, so a large cache would gain nothing. */
const CACHE_BYTES = 64 * 1024 * 1024;
/** Small enough to be still in the processor's cache when it is copied. */
const COPY_BYTES = 256 * 1024;
export const MAX_SYMLINKS = 40;
const PIECE_ENTRIES = 512;

export interface Resolved {
  attributes: Attributes;
  /** The way there from the root, without links or dots. */
  names: string[];
  /** The file that each of `names` is. */
  ids: NodeId[];
}

export function noSuchFile(): DiscfsError {
  return new DiscfsError('ENOENT', 'no such file or directory');
}

export function notADirectory(): DiscfsError {
  return new DiscfsError('ENOTDIR', 'not a directory');
}

export function isADirectory(): DiscfsError {
  return new DiscfsError('EISDIR', 'is a directory');
}

export function tooManyLinks(): DiscfsError {
  return new DiscfsError('ELOOP', 'too many symbolic links');
}

export class Reader implements AsyncDisposable {
  readonly fs: FileSystem;

  private constructor(readonly disc: DiscOrShelf) {
    this.fs = new FileSystem(disc.volume, disc.cache);
  }

  /** With `writable`, a `Writer` can change the volume. */
  static async open(
    image: string | Uint8Array,
    options: ShelfOptions,
    warn: Warn,
  ): Promise<Reader> {
    const maxPageBytes = options.cacheSize ?? CACHE_BYTES;
    const all = { ...options, discard: true };
    return new Reader(await openDiscOrShelf(image, all, withoutRepeats(warn), maxPageBytes));
  }

  /** The image's root is the root of every path and link, so none leads out of it. */
  async resolve(path: string, followsLast: boolean): Promise<Resolved> {
    const root = await this.fs.getAttributes(this.fs.volume.rootId);
    const way: { name: string; attributes: Attributes }[] = [];
    const remaining = path.split('/').reverse();
    let links = 0;
    for (let name = remaining.pop(); name !== undefined; name = remaining.pop()) {
      const here = way.at(-1)?.attributes ?? root;
      if (here.type !== 'directory') throw notADirectory();
      if (name === '..') way.pop();
      if (name === '' || name === '.' || name === '..') continue;
      const attributes = await this.fs.lookup(here.id, name);
      if (!attributes) throw noSuchFile();
      if (attributes.type !== 'symlink' || (remaining.length === 0 && !followsLast)) {
        way.push({ name, attributes });
        continue;
      }
      if (++links > MAX_SYMLINKS) throw tooManyLinks();
      const target = await this.fs.readLink(attributes.id);
      if (target.startsWith('/')) way.length = 0;
      remaining.push(...target.split('/').reverse());
    }
    return {
      attributes: way.at(-1)?.attributes ?? root,
      names: way.map(({ name }) => name),
      ids: way.map(({ attributes }) => attributes.id),
    };
  }

  /** Lists a directory in recorded order, without "." and "..". */
  async *entries(directory: NodeId): AsyncGenerator<ListedEntry> {
    for (let cookie = 0; ;) {
      let room = PIECE_ENTRIES;
      const piece = await this.fs.list(directory, cookie, () => room-- > 0);
      if (piece.length === 0) return;
      cookie = piece[piece.length - 1].cookie;
      for (const entry of piece) if (entry.name !== '.' && entry.name !== '..') yield entry;
    }
  }

  /** Dispose of the result to close it. */
  async openFile(path: string): Promise<Ccb> {
    const { id, type } = (await this.resolve(path, true)).attributes;
    if (type === 'directory') throw isADirectory();
    return this.fs.open(id, false);
  }

  /** Returns a copy of up to `length` bytes, which is empty at the end of the file. */
  async read(file: Ccb, offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(clipToFile(file.fcb, offset, length));
    return bytes.subarray(0, await this.readInto(file, offset, bytes));
  }

  /** Fills `target`, or as much of it as the file has by then, and returns that many bytes. */
  async readInto(file: Ccb, offset: number, target: Uint8Array): Promise<number> {
    const { fs } = this;
    for (let at = 0; ;) {
      const length = clipToFile(file.fcb, offset + at, Math.min(COPY_BYTES, target.length - at));
      if (length === 0) return at;
      const data =
        fs.tryRead(file, offset + at, length) ?? (await fs.read(file, offset + at, length));
      if (data instanceof Uint8Array) {
        target.set(data, at);
        at += data.length;
      } else {
        using mdl = data;
        mdl.pages.copyTo(target, at);
        at += mdl.length;
      }
    }
  }

  /** Every file must be closed. Throws if some write could not be made durable. */
  async [Symbol.asyncDispose](): Promise<void> {
    // Nobody is left to want what is being read ahead.
    if (!this.fs.volume.writable) this.disc.image.abort?.();
    try {
      await this.fs.close();
    } finally {
      await this.disc.close();
    }
  }
}
