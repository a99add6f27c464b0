// What `open()` gives. Whatever is here stays, in every later release.

import type { Readable, Writable } from 'node:stream';
import type { NodeType } from '../fs/volume.js';
import type { DiscInfo } from '../probe/disc.js';

export interface Abortable {
  signal?: AbortSignal;
}

/** The options of a call with the encoding `E`, or that encoding alone. */
type Encoded<E, More = unknown> = E | ({ encoding: E } & More & Abortable);

interface TypeTests {
  isFile(): boolean;
  isDirectory(): boolean;
  isSymbolicLink(): boolean;
  isBlockDevice(): boolean;
  isCharacterDevice(): boolean;
  isFIFO(): boolean;
  isSocket(): boolean;
}

export interface FileStats extends TypeTests {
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

export interface Dirent<Name = string> extends TypeTests {
  name: Name;
  /** The directory that it is in, starting as the path that was listed does. */
  parentPath: string;
}

interface Listing {
  /** Everything below the directory too. Links are listed, and not followed. */
  recursive?: boolean;
}

export interface ReadStreamOptions extends Abortable {
  /** The first and last byte, both included, as in `fs.createReadStream`. */
  start?: number;
  end?: number;
  encoding?: BufferEncoding | null;
  /** The size of a chunk; 1 MiB by default. */
  highWaterMark?: number;
}

export interface ReadOptions {
  /** Where in the buffer to start; 0 by default. */
  offset?: number | null;
  /** By default the rest of the buffer. */
  length?: number | null;
  /** Where in the file. Without one, reading goes on from where the last such read ended. */
  position?: number | bigint | null;
}

export interface ReadResult<T> {
  /** Less than was asked for only at the end of the file. */
  bytesRead: number;
  buffer: T;
}

/** A file that is open for reading. It stays readable if it is renamed or removed. */
export interface FileHandle extends AsyncDisposable {
  read<T extends NodeJS.ArrayBufferView>(
    buffer: T,
    offset?: number | null,
    length?: number | null,
    position?: number | bigint | null,
  ): Promise<ReadResult<T>>;
  read<T extends NodeJS.ArrayBufferView>(buffer: T, options: ReadOptions): Promise<ReadResult<T>>;
  read<T extends NodeJS.ArrayBufferView = Buffer>(
    options?: ReadOptions & { buffer?: T },
  ): Promise<ReadResult<T>>;
  stat(): Promise<FileStats>;
  /** Waits for the reads under way. */
  close(): Promise<void>;
}

/**
 * Paths and links start at the image's root, and cannot leave it. A failure is an Error with a
 * `code`, such as ENOENT, or EIO for damage, and the `path` that was asked for. An option of
 * `fs/promises` that is not supported fails with EINVAL.
 */
export interface OpenDisc extends AsyncDisposable {
  readonly info: DiscInfo;
  stat(path: string, options?: Abortable): Promise<FileStats>;
  /** Like `stat`, but of a link itself. */
  lstat(path: string, options?: Abortable): Promise<FileStats>;
  readdir(
    path: string,
    options: { withFileTypes: true; encoding: 'buffer' } & Listing & Abortable,
  ): Promise<Dirent<Buffer>[]>;
  readdir(
    path: string,
    options: { withFileTypes: true; encoding?: BufferEncoding | null } & Listing & Abortable,
  ): Promise<Dirent[]>;
  readdir(
    path: string,
    options: Encoded<'buffer', { withFileTypes?: false } & Listing>,
  ): Promise<Buffer[]>;
  /** The names, in recorded order. */
  readdir(
    path: string,
    options?:
      | BufferEncoding
      | ({ withFileTypes?: false; encoding?: BufferEncoding | null } & Listing & Abortable),
  ): Promise<string[]>;
  readlink(path: string, options: Encoded<'buffer'>): Promise<Buffer>;
  readlink(path: string, options?: Encoded<BufferEncoding | null> | Abortable): Promise<string>;
  readFile(path: string, options: Encoded<BufferEncoding, { flag?: 'r' }>): Promise<string>;
  readFile(path: string, options?: { encoding?: null; flag?: 'r' } & Abortable): Promise<Buffer>;
  createReadStream(path: string, options?: BufferEncoding | ReadStreamOptions): Readable;
  open(path: string, flags?: 'r'): Promise<FileHandle>;
  /**
   * Waits for the calls under way, and makes every change durable. Later calls, and streams not
   * yet finished, fail with EBADF.
   */
  close(): Promise<void>;
}

export type WriteFlag = 'w' | 'wx' | 'w+' | 'wx+' | 'a' | 'ax' | 'a+' | 'ax+' | 'r+';

interface WriteOptions extends Abortable {
  /** Of the strings that are written; UTF-8 by default. */
  encoding?: BufferEncoding | null;
  /** Of a new file, less the umask; 0o666 by default. */
  mode?: number | string;
  /** Make the file durable before it is closed. */
  flush?: boolean;
}

export interface WriteFileOptions extends WriteOptions {
  flag?: WriteFlag;
}

export interface WriteStreamOptions extends WriteOptions {
  flags?: WriteFlag;
  /** Where in the file to begin. */
  start?: number;
  highWaterMark?: number;
}

export type Chunk = string | NodeJS.ArrayBufferView;

export interface MakeDirectoryOptions {
  recursive?: boolean;
  /** Less the umask; 0o777 by default. */
  mode?: number | string;
}

/** A change is durable after `sync` or `close`. */
export interface WritableDisc extends OpenDisc {
  writeFile(
    path: string,
    data: Chunk | Iterable<Chunk> | AsyncIterable<Chunk>,
    options?: BufferEncoding | WriteFileOptions,
  ): Promise<void>;
  createWriteStream(path: string, options?: BufferEncoding | WriteStreamOptions): Writable;
  /** With `recursive`, it returns the first directory that it made, if it made any. */
  mkdir(
    path: string,
    options?: number | string | (MakeDirectoryOptions & Abortable),
  ): Promise<string | undefined>;
  rename(oldPath: string, newPath: string): Promise<void>;
  rm(path: string, options?: { recursive?: boolean; force?: boolean } & Abortable): Promise<void>;
  sync(): Promise<void>;
}
