// How a compressed unit is packed. Each can be decoded by itself.

import type { ByteSource, Image } from '../image.js';
import type { Unit } from '../mapped-image.js';

export type StreamCodec = 'gzip' | 'xz' | 'zstd';
type BaseCodec = 'deflate' | 'lzma' | 'zstd' | 'flac';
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

/** A unit as a decoder takes it. */
export type Packed<C = Codec, Source = ByteSource> = Packing<C> & {
  source: Source;
  offset: number;
};

export function totalSize(units: readonly Packing[]): number {
  return units.reduce((sum, { size }) => sum + size, 0);
}

/** Returns the unit that a table puts at `offset` in its file. It is missing if that cannot be right. */
export function unitIn(source: Image, offset: number, packing: Packing): Unit {
  const { codec, length, size, checksum } = packing;
  if (offset + length > source.size)
    return { kind: 'missing', fault: 'the file ends before it does' };
  // No codec makes bytes much larger, and a CSO may pad a block to 64 KiB.
  if (length < 0 || length > 2 * size + 65536)
    return { kind: 'missing', fault: `it claims to take ${length} bytes` };
  return codec === 'none' && !checksum && length >= size
    ? { kind: 'stored', source, offset }
    : { kind: 'compressed', source, offset, ...packing };
}
