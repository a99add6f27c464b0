// A volume read by path, through fs/ and the cache, with no FUSE.
//
// The kernel keeps a file alive between a lookup and its use. Here `paths` does: a call holds it
// shared from a path until it has its answer or an open file, and a rename or a removal holds it
// exclusive. It comes before every lock of fs/, and is never held while a program's own code runs.

import { yieldOrAbort } from '../base/cancellation.js';
import { withoutRepeats, type Warn } from '../base/warnings.js';
import { newOwner, type Resource } from '../ccm/resource.js';
import type { Ccb } from '../fs/ccb.js';
import { FileSystem } from '../fs/file-system.js';
import type { ListedEntry } from '../fs/listing.js';
import { clipToFile } from '../fs/read.js';
import type { NodeId } from '../fs/volume.js';
import { openDiscOrShelf, type DiscOrShelf, type ShelfOptions } from '../shelf/disc-or-shelf.js';
import { isADirectory, resolve } from './paths.js';

export const CHUNK_BYTES = 1024 * 1024;
/** Most of what a reader reads it reads once, so a large cache would gain nothing. */
const CACHE_BYTES = 64 * 1024 * 1024;
/** Small enough to be still in the processor's cache when it is copied. */
const COPY_BYTES = 256 * 1024;
const BATCH_ENTRIES = 512;

export class Reader implements AsyncDisposable {
  readonly fs: FileSystem;
  private readonly paths: Resource;

  private constructor(readonly disc: DiscOrShelf) {
    this.fs = new FileSystem(disc.volume, disc.cache);
    this.paths = disc.cache.createResource();
  }

  /** With `writable`, a `Writer` can change the volume. */
  static async open(
    image: string | Uint8Array,
    options: ShelfOptions,
    warn: Warn,
    defaultPageBytes = CACHE_BYTES,
  ): Promise<Reader> {
    const maxPageBytes = options.cacheSize ?? defaultPageBytes;
    const all = { ...options, discard: true };
    return new Reader(await openDiscOrShelf(image, all, withoutRepeats(warn), maxPageBytes));
  }

  /** No name goes away or moves until the result is disposed of. New ones may be made. */
  holdPaths(): Promise<Disposable> {
    return this.paths.acquireShared(newOwner());
  }

  /** No other path is in use until the result is disposed of. */
  holdPathsAlone(): Promise<Disposable> {
    return this.paths.acquireExclusive(newOwner());
  }

  /** Lists a directory in batches, in recorded order, without "." and "..". */
  async *list(directory: NodeId): AsyncGenerator<ListedEntry[]> {
    for (let cookie = 0; ;) {
      let room = BATCH_ENTRIES;
      const batch = await this.fs.list(directory, cookie, () => room-- > 0);
      if (batch.length === 0) return;
      cookie = batch[batch.length - 1].cookie;
      yield batch.filter(({ name }) => name !== '.' && name !== '..');
    }
  }

  /** Dispose of the result to close it. */
  async openFile(path: string): Promise<Ccb> {
    using _paths = await this.holdPaths();
    const { id, type } = (await resolve(this.fs, path, true)).attributes;
    if (type === 'directory') throw isADirectory();
    return await this.fs.open(id, false);
  }

  /** Returns a copy of up to `length` bytes, which is empty at the end of the file. */
  async read(file: Ccb, offset: number, length: number, signal?: AbortSignal): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(clipToFile(file.fcb, offset, length));
    return bytes.subarray(0, await this.readInto(file, offset, bytes, signal));
  }

  /** Fills `target`, or as much of it as the file has by then, and returns that many bytes. */
  async readInto(
    file: Ccb,
    offset: number,
    target: Uint8Array,
    signal?: AbortSignal,
  ): Promise<number> {
    const { fs } = this;
    for (let at = 0; ;) {
      if (signal) await yieldOrAbort(signal);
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
