// A volume read by path, through fs/ and the cache, with no FUSE.

import { DiscfsError } from '../base/errors.js';
import { withoutRepeats, type Warn } from '../base/warnings.js';
import type { Ccb } from '../fs/ccb.js';
import { FileSystem } from '../fs/file-system.js';
import type { ListedEntry } from '../fs/listing.js';
import { clipToFile } from '../fs/read.js';
import type { Attributes, NodeId } from '../fs/volume.js';
import { openDisc, type Disc, type DiscOptions } from './probe/disc.js';

export const CHUNK_BYTES = 1024 * 1024;
/** Most of what a reader reads it reads once, so a large cache would gain nothing. */
const CACHE_BYTES = 64 * 1024 * 1024;
/** Small enough to be still in the processor's cache when it is copied. */
const COPY_BYTES = 256 * 1024;
const MAX_SYMLINKS = 40;
const PIECE_ENTRIES = 512;

export interface Resolved {
  attributes: Attributes;
  /** The way there from the root, without links or dots. */
  names: string[];
}

export class Reader implements AsyncDisposable {
  readonly fs: FileSystem;

  private constructor(readonly disc: Disc) {
    this.fs = new FileSystem(disc.volume, disc.cache);
  }

  static async open(
    location: string,
    options: DiscOptions & { signal?: AbortSignal },
    warn: Warn,
  ): Promise<Reader> {
    const maxPageBytes = options.cacheSize ?? CACHE_BYTES;
    const readOnly = { ...options, writable: false };
    return new Reader(await openDisc(location, readOnly, withoutRepeats(warn), maxPageBytes));
  }

  /** The image's root is the root of every path and link, so none leads out of it. */
  async resolve(path: string, followsLast: boolean): Promise<Resolved> {
    const root = await this.fs.getAttributes(this.fs.volume.rootId);
    const way: { name: string; attributes: Attributes }[] = [];
    const remaining = path.split('/').reverse();
    let links = 0;
    for (let name = remaining.pop(); name !== undefined; name = remaining.pop()) {
      const here = way.at(-1)?.attributes ?? root;
      if (here.type !== 'directory') throw new DiscfsError('ENOTDIR', 'not a directory');
      if (name === '..') way.pop();
      if (name === '' || name === '.' || name === '..') continue;
      const attributes = await this.fs.lookup(here.id, name);
      if (!attributes) throw new DiscfsError('ENOENT', 'no such file or directory');
      if (attributes.type !== 'symlink' || (remaining.length === 0 && !followsLast)) {
        way.push({ name, attributes });
        continue;
      }
      if (++links > MAX_SYMLINKS) throw new DiscfsError('ELOOP', 'too many symbolic links');
      const target = await this.fs.readLink(attributes.id);
      if (target.startsWith('/')) way.length = 0;
      remaining.push(...target.split('/').reverse());
    }
    return { attributes: way.at(-1)?.attributes ?? root, names: way.map(({ name }) => name) };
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
    if (type === 'directory') throw new DiscfsError('EISDIR', 'is a directory');
    return this.fs.open(id, false);
  }

  /** Returns a copy of up to `length` bytes, which is empty at the end of the file. */
  async read(file: Ccb, offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(clipToFile(file.fcb, offset, length));
    await this.readInto(file, offset, bytes);
    return bytes;
  }

  /** Fills `target`, which must end within the file. */
  async readInto(file: Ccb, offset: number, target: Uint8Array): Promise<void> {
    const { fs } = this;
    for (let at = 0; at < target.length; at += COPY_BYTES) {
      const length = Math.min(COPY_BYTES, target.length - at);
      const data =
        fs.tryRead(file, offset + at, length) ?? (await fs.read(file, offset + at, length));
      if (data instanceof Uint8Array) {
        target.set(data, at);
      } else {
        using mdl = data;
        mdl.pages.copyTo(target, at);
      }
    }
  }

  /** Every file must be closed. */
  async [Symbol.asyncDispose](): Promise<void> {
    // Nobody is left to want what is being read ahead.
    this.disc.image.abort?.();
    try {
      await this.fs.close();
    } finally {
      await this.disc.close();
    }
  }
}
