// A compressed image as a row of units, each of which can be decoded by itself.

import { damaged, type DamageError } from '../../base/errors.js';
import type { Image } from '../image.js';
import type { Chunking } from '../cache/origin.js';

export type StreamCodec = 'gzip' | 'xz' | 'zstd';
export type BaseCodec = 'deflate' | 'lzma' | 'zstd' | 'flac';
/** "none" is padded with zeros, and "repeat" is its input over and over. */
export type Codec = BaseCodec | `cd ${BaseCodec}` | 'xz' | 'huffman' | 'lz4' | 'none' | 'repeat';

export interface Checksum {
  /** "xxh64" is that hash's low 32 bits. */
  kind: 'crc16' | 'crc32' | 'xxh64';
  value: number;
}

/** What a decoder must know. */
export interface Packing<C = Codec> {
  codec: C;
  /** The bytes that go in, and those that must come out. */
  length: number;
  size: number;
  checksum?: Checksum;
  /** For an xz block, the kind of check that its stream names. */
  xzCheck?: number;
}

export interface Unit extends Packing {
  source: Image;
  offset: number;
  /** What is wrong with its entry in the map, if that is known without decoding. */
  fault?: string;
}

export interface UnitList {
  readonly name: string;
  /** What the format calls a unit. */
  readonly noun: string;
  /** Where each unit's bytes lie in the unpacked image. */
  readonly layout: Chunking;
  describe(first: number, count: number): Promise<Unit[]>;
}

export function damagedUnit(
  { name, noun, layout }: UnitList,
  index: number,
  reason: string,
): DamageError {
  const range = `bytes ${layout.startOf(index)} to ${layout.startOf(index + 1) - 1} unpacked`;
  return damaged(`${noun} ${index} of ${name} (${range}) is damaged: ${reason}`);
}

/** Returns why the unit cannot be right, if that shows before it is read. */
export function faultOf({ fault, source, offset, length, size }: Unit): string | undefined {
  if (fault !== undefined) return fault;
  if (offset + length > source.size) return 'the file ends before it does';
  // No codec makes bytes much larger, and a CSO may pad a block to 64 KiB.
  return length < 0 || length > 2 * size + 65536 ? `it claims to take ${length} bytes` : undefined;
}
