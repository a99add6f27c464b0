// `open()`: an image's files for a program, with no FUSE and no mount.

import { constants } from 'node:buffer';
import { Readable } from 'node:stream';
import { yieldOrAbort } from '../base/cancellation.js';
import { codeOf, DiscfsError, invalid, reasonOf, type ErrorCode } from '../base/errors.js';
import { warnThrough } from '../base/warnings.js';
import type { Ccb } from '../fs/ccb.js';
import type { Attributes, NodeType } from '../fs/volume.js';
import { abortError, throwIfAborted, unlessAborted } from './abort.js';
import type { DiscInfo, DiscOptions } from './probe/disc.js';
import { CHUNK_BYTES, Reader } from './reader.js';

export interface Abortable {
  signal?: AbortSignal;
}

export interface OpenOptions extends Omit<DiscOptions, 'writable' | 'trace'>, Abortable {
  /** Is told of damage that does not stop the work. By default, `process.emitWarning`. */
  onWarning?: (message: string) => void;
}

export interface ReadStreamOptions extends Abortable {
  /** The first and last byte, both included, as in `fs.createReadStream`. */
  start?: number;
  end?: number;
}

export interface FileStats {
  type: NodeType;
  size: number;
  /** Permissions, without the bits of the type. */
  mode: number;
  /** Undefined where the volume records no owner. */
  uid: number | undefined;
  gid: number | undefined;
  ino: number;
  nlink: number;
  atime: Date;
  mtime: Date;
  ctime: Date;
}

/**
 * Paths and links start at the image's root, and cannot leave it. A failure is an Error with a
 * `code`, such as ENOENT, or EIO for damage, and the `path` that was asked for.
 */
export interface OpenDisc extends AsyncDisposable {
  readonly info: DiscInfo;
  stat(path: string, options?: Abortable): Promise<FileStats>;
  /** Like `stat`, but of a link itself. */
  lstat(path: string, options?: Abortable): Promise<FileStats>;
  /** The names, in recorded order. */
  readdir(path: string, options?: Abortable): Promise<string[]>;
  readlink(path: string, options?: Abortable): Promise<string>;
  readFile(path: string, options?: Abortable): Promise<Buffer>;
  createReadStream(path: string, options?: ReadStreamOptions): Readable;
  /** Waits for the calls under way. Later calls, and streams not yet finished, fail with EBADF. */
  close(): Promise<void>;
}

/** Opens an image for reading: a path, a block device or a URL. */
export async function open(image: string, options: OpenOptions = {}): Promise<OpenDisc> {
  const { signal, onWarning, ...rest } = options;
  throwIfAborted(signal);
  const opening = Reader.open(image, { ...rest, signal }, warnThrough(onWarning));
  return new DiscHandle(
    await unlessAborted(opening, signal, (late) => late[Symbol.asyncDispose]()),
  );
}

class DiscHandle implements OpenDisc {
  readonly info: DiscInfo;
  readonly #reader: Reader;
  readonly #calls = new Set<Promise<unknown>>();
  /** The files that streams have open. */
  readonly #files = new Set<Ccb>();
  #closing: Promise<void> | undefined = undefined;

  constructor(reader: Reader) {
    this.#reader = reader;
    this.info = reader.disc.info;
  }

  stat(path: string, { signal }: Abortable = {}): Promise<FileStats> {
    return this.#call(path, signal, async () => statsOf(await this.#find(path, true)));
  }

  lstat(path: string, { signal }: Abortable = {}): Promise<FileStats> {
    return this.#call(path, signal, async () => statsOf(await this.#find(path, false)));
  }

  readdir(path: string, { signal }: Abortable = {}): Promise<string[]> {
    return this.#call(path, signal, async () => {
      const names = [];
      for await (const { name } of this.#reader.entries((await this.#find(path, true)).id)) {
        await yieldOrAbort(signal);
        names.push(name);
      }
      return names;
    });
  }

  readlink(path: string, { signal }: Abortable = {}): Promise<string> {
    return this.#call(path, signal, async () =>
      this.#reader.fs.readLink((await this.#find(path, false)).id),
    );
  }

  readFile(path: string, { signal }: Abortable = {}): Promise<Buffer> {
    return this.#call(path, signal, async () => {
      using file = await this.#reader.openFile(path);
      const { size } = file.fcb;
      if (size >= Math.min(2 ** 31, constants.MAX_LENGTH))
        throw new DiscfsError('EFBIG', 'the file is too large for a buffer; read it as a stream');
      const bytes = Buffer.allocUnsafe(size);
      for (let at = 0; at < size; at += CHUNK_BYTES) {
        await yieldOrAbort(signal);
        bytes.set(await this.#reader.read(file, at, CHUNK_BYTES), at);
      }
      return bytes;
    });
  }

  createReadStream(path: string, options: ReadStreamOptions = {}): Readable {
    const { start = 0, end = Infinity, signal } = options;
    if (!Number.isSafeInteger(start) || start < 0 || !(end >= start) || Math.floor(end) !== end)
      throw invalid('start and end are whole numbers, from 0 and in order');
    let file: Ccb | undefined;
    let offset = start;
    const release = (): void => {
      if (file && this.#files.delete(file)) file[Symbol.dispose]();
    };
    const next = async (): Promise<Buffer | null> => {
      if (!file) this.#files.add((file = await this.#reader.openFile(path)));
      if (stream.destroyed) return (release(), null);
      const bytes = await this.#reader.read(file, offset, Math.min(CHUNK_BYTES, end + 1 - offset));
      offset += bytes.length;
      return bytes.length > 0 ? bytes : null;
    };
    const stream: Readable = new Readable({
      signal,
      read: () => {
        this.#call(path, undefined, next).then(
          (bytes) => stream.push(bytes),
          (error: unknown) => stream.destroy(error as Error),
        );
      },
      destroy(error, done) {
        release();
        done(error);
      },
    });
    return stream;
  }

  close(): Promise<void> {
    return (this.#closing ??= Promise.allSettled(this.#calls).then(() => {
      for (const file of this.#files) file[Symbol.dispose]();
      this.#files.clear();
      return this.#reader[Symbol.asyncDispose]();
    }));
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }

  async #find(path: string, followsLast: boolean): Promise<Attributes> {
    return (await this.#reader.resolve(path, followsLast)).attributes;
  }

  async #call<T>(path: string, signal: Abortable['signal'], work: () => Promise<T>): Promise<T> {
    try {
      if (this.#closing) throw new DiscfsError('EBADF', 'the image is closed');
      signal?.throwIfAborted();
      const call = work().finally(() => this.#calls.delete(call));
      this.#calls.add(call);
      return await unlessAborted(call, signal);
    } catch (cause) {
      if (signal?.aborted) throw abortError(signal);
      const code = codeOf(cause) as ErrorCode | undefined;
      if (code === undefined) throw cause;
      throw Object.assign(new DiscfsError(code, `${path}: ${reasonOf(cause)}`, { cause }), {
        path,
      });
    }
  }
}

function statsOf(attributes: Attributes): FileStats {
  const { type, size, mode, uid, gid, id, links, accessTime, modifyTime, changeTime } = attributes;
  const [atime, mtime, ctime] = [accessTime, modifyTime, changeTime].map(
    (time) => new Date(time / 1000),
  );
  return {
    type,
    size,
    mode,
    uid,
    gid,
    ino: attributes.inode ?? id,
    nlink: links,
    atime,
    mtime,
    ctime,
  };
}
