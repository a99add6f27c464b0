// `open()`: an image's files for a program, with no FUSE and no mount.

import type { Readable, Writable } from 'node:stream';
import { fileURLToPath } from 'node:url';
import { invalid } from '../base/errors.js';
import { warnThrough } from '../base/warnings.js';
import { throwIfAborted } from '../base/abort.js';
import { createReadStream } from './read-stream.js';
import { openFile, readdir, readFile, readlink, stat } from './reading.js';
import { Session } from './session.js';
import type { Abortable, FileHandle, FileStats, OpenDisc, WritableDisc } from './types.js';
import { WritingCalls } from './writing.js';
import type { DiscInfo, DiscOptions } from '../probe/disc.js';
import { Reader } from '../tree/reader.js';

export interface OpenOptions extends Omit<DiscOptions, 'trace' | 'signal'>, Abortable {
  /** Is told of damage that does not stop the work. By default, `process.emitWarning`. */
  onWarning?: (message: string) => void;
}

/** A path, a block device, an HTTP or `file:` URL, or the image's bytes, which are not copied. */
type ImageSource = string | URL | Uint8Array;

/** Opens an image for reading and writing. Close it, or its last changes may be lost. */
export function open(
  image: ImageSource,
  options: OpenOptions & { writable: true },
): Promise<WritableDisc>;
/** Opens an image for reading. */
export function open(image: ImageSource, options?: OpenOptions): Promise<OpenDisc>;
export async function open(image: ImageSource, options: OpenOptions = {}): Promise<OpenDisc> {
  const { signal, onWarning, ...rest } = options;
  throwIfAborted(signal);
  const reader = await Reader.open(sourceOf(image), { ...rest, signal }, warnThrough(onWarning));
  if (signal?.aborted) await reader[Symbol.asyncDispose]();
  throwIfAborted(signal);
  // Which overload of a call applies depends on its options, and the calls read those themselves.
  return new DiscHandle(reader) as WritableDisc;
}

function sourceOf(image: unknown): string | Uint8Array {
  if (image instanceof Uint8Array) return image;
  const location = image instanceof URL ? image.href : image;
  if (typeof location !== 'string') throw invalid('an image is a path, a URL or a Buffer');
  return /^file:\/\//i.test(location) ? fileURLToPath(location) : location;
}

class DiscHandle implements Record<keyof WritableDisc, unknown> {
  readonly info: DiscInfo;
  readonly #session: Session;
  readonly #writing: WritingCalls;

  constructor(reader: Reader) {
    this.info = reader.disc.info;
    this.#session = new Session(reader);
    this.#writing = new WritingCalls(this.#session);
  }

  stat(path: string, options?: unknown): Promise<FileStats> {
    return stat(this.#session, path, options, true);
  }

  lstat(path: string, options?: unknown): Promise<FileStats> {
    return stat(this.#session, path, options, false);
  }

  readdir(path: string, options?: unknown): Promise<unknown[]> {
    return readdir(this.#session, path, options);
  }

  readlink(path: string, options?: unknown): Promise<string | Buffer> {
    return readlink(this.#session, path, options);
  }

  readFile(path: string, options?: unknown): Promise<string | Buffer> {
    return readFile(this.#session, path, options);
  }

  createReadStream(path: string, options?: unknown): Readable {
    return createReadStream(this.#session, path, options);
  }

  open(path: string, flags?: unknown): Promise<FileHandle> {
    return openFile(this.#session, path, flags);
  }

  writeFile(path: string, data: unknown, options?: unknown): Promise<void> {
    return this.#writing.writeFile(path, data, options);
  }

  createWriteStream(path: string, options?: unknown): Writable {
    return this.#writing.createWriteStream(path, options);
  }

  mkdir(path: string, options?: unknown): Promise<string | undefined> {
    return this.#writing.mkdir(path, options);
  }

  rename(oldPath: string, newPath: string): Promise<void> {
    return this.#writing.rename(oldPath, newPath);
  }

  rm(path: string, options?: unknown): Promise<void> {
    return this.#writing.rm(path, options);
  }

  sync(): Promise<void> {
    return this.#writing.sync();
  }

  close(): Promise<void> {
    return this.#session.close();
  }

  [Symbol.asyncDispose](): Promise<void> {
    return this.close();
  }
}
