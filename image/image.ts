// Bytes by offset: what every layer above knows of where an image lives.

import { damaged, DiscfsError } from '../base/errors.js';
import type { Loan } from './local/mmap-tier.js';
import type { Speculation } from './speculation.js';

/** What a slow source may use to order its work. It never changes the bytes. */
export interface ReadHint {
  speculation?: Speculation;
  /** True for a large file, whose reads say nothing of its neighbours. Absent for metadata. */
  isBulk?: boolean;
}

/** The read-ahead that keeps a slow source busy, as last measured. */
export interface Pace {
  /** How far ahead of a reader to be. */
  windowBytes: number;
  /** How much to ask for at a time. */
  pieceBytes: number;
  /** The source is so quick that fetching a stream again would cost little more than keeping it. */
  isQuick: boolean;
}

/** Counters, by tier and then by name. */
export type ImageStatistics = Record<string, Record<string, number>>;

/** A wrapper passes on `hint`, and every optional member that what it wraps has. */
export interface ByteSource {
  /** Fills every buffer, in order, from `offset` on, or rejects. There are no short reads. */
  read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void>;
  /** Absent, or undefined, where the source is as quick as a local disk. */
  pace?(): Pace | undefined;
  /** Fills `target` if that needs no waiting. False means: use `read`. */
  tryRead?(target: Uint8Array, offset: number): boolean;
  /** Writes every buffer, in order, from `offset` on, or rejects. Absent where read-only. */
  write?(buffers: readonly Uint8Array[], offset: number): Promise<void>;
  /** Offers the bytes in place, already in memory. Undefined means: use `read`. */
  lend?(offset: number, length: number): Promise<Loan | undefined>;
  /** Lends at once the bytes that `tryRead` has just found in memory. */
  tryLend?(offset: number, length: number): Loan | undefined;
}

export interface Placed {
  readonly bytes: Uint8Array;
  readonly offset: number;
}

export interface Image extends ByteSource {
  /** What the user called it; for messages. It holds no credentials. */
  readonly name: string;
  readonly size: number;
  readonly writable: boolean;
  /** Tells this version of this image from all others. Only a slow image may have it. */
  readonly identity?: string | undefined;
  write(buffers: readonly Uint8Array[], offset: number): Promise<void>;
  /** Resolves once every finished write is on stable storage. */
  sync(): Promise<void>;
  /**
   * Writes `first`, syncs, and then tries to write `second`, all for the cost of one call. False
   * means that nothing was synced: use `write` and `sync`.
   */
  writeAndSync?(first: Placed, second: Placed): Promise<boolean>;
  /** The first offset from `offset` on that is data, or a hole; `size` if there is none. */
  seek(offset: number, kind: 'data' | 'hole'): Promise<number>;
  /** Has the host set space aside, so that writing the range cannot fail for lack of it. */
  allocate?(offset: number, length: number): Promise<void>;
  /** Gives the range's space back to the host; it then reads as zeros. Only for a sparse image. */
  discard?: ((offset: number, length: number) => Promise<void>) | undefined;
  /** Fails the reads in flight and all later ones, so that closing never waits for a dead source. */
  abort?(): void;
  statistics?(): ImageStatistics;
  close(): Promise<void>;
}

/** What the images that can never be written have in common. */
export abstract class ReadOnlyImage implements Image {
  readonly writable = false;

  constructor(
    readonly name: string,
    readonly size: number,
  ) {}

  abstract read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void>;
  abstract close(): Promise<void>;

  write(): Promise<void> {
    return Promise.reject(readOnly(this));
  }

  sync(): Promise<void> {
    return Promise.resolve();
  }

  seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    return Promise.resolve(kind === 'data' ? offset : this.size);
  }
}

export function readOnly({ name }: Image): DiscfsError {
  return new DiscfsError('EROFS', `${name} is open read-only`);
}

export function checkWithin({ size }: Image, end: number): void {
  if (end > size) throw damaged(`the image ends at byte ${size}, before byte ${end}`);
}

export function checkWritable(image: Image, end: number): void {
  if (!image.writable) throw readOnly(image);
  if (end > image.size)
    throw new DiscfsError('ENOSPC', `a write would pass the end of ${image.name}`);
}

export async function readBytes(
  source: ByteSource,
  offset: number,
  length: number,
  hint?: ReadHint,
): Promise<Buffer> {
  const bytes = Buffer.allocUnsafe(length);
  await source.read([bytes], offset, hint);
  return bytes;
}
