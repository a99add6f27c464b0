// The header of a CHD, versions 3 to 5. All of a CHD's numbers are big-endian.

import { damaged, UnsupportedError } from '../../base/errors.js';
import type { Image } from '../image.js';
import { hasMagic, peek } from '../signatures.js';
import { checkLimit, MAX_HUNK_BYTES, MAX_HUNKS, MAX_IMAGE_BYTES } from '../unpack/limits.js';
import type { Codec } from '../unpack/units.js';

const MAX_HEADER_BYTES = 124;
const HASH_BYTES = 20;
type HeaderField = 'length' | 'size' | 'metadata' | 'hunkBytes' | 'hash' | 'parent' | 'rawHash';
/** Each version's length, and the offsets of its fields. */
const VERSIONS: Partial<Record<number, Record<HeaderField, number>>> = {
  3: { length: 120, size: 28, metadata: 36, hunkBytes: 76, hash: 80, parent: 100, rawHash: 80 },
  4: { length: 108, size: 28, metadata: 36, hunkBytes: 44, hash: 48, parent: 68, rawHash: 88 },
  5: { length: 124, size: 32, metadata: 48, hunkBytes: 56, hash: 84, parent: 104, rawHash: 64 },
};
const CODECS: Partial<Record<string, Codec>> = {
  zlib: 'deflate',
  lzma: 'lzma',
  huff: 'huffman',
  flac: 'flac',
  zstd: 'zstd',
  cdzl: 'cd deflate',
  cdlz: 'cd lzma',
  cdfl: 'cd flac',
  cdzs: 'cd zstd',
};
/** Before version 5 a number names the one codec. */
const OLD_TAGS = ['', 'zlib', 'zlib', 'avhu'];

export interface ChdHeader {
  version: number;
  /** The codecs as chdman names them, and as we do. */
  tags: string[];
  codecs: Codec[];
  size: number;
  hunkBytes: number;
  hunkCount: number;
  /** What a reference to the parent counts in. */
  unitBytes: number;
  mapOffset: number;
  metadataOffset: number;
  /** SHA-1 in hex, or undefined where it is zeros: of the bytes alone, of all, and of the parent. */
  rawHash: string | undefined;
  hash: string | undefined;
  parentHash: string | undefined;
}

export function readU64(bytes: Buffer, at: number): number {
  return bytes.readUInt32BE(at) * 2 ** 32 + bytes.readUInt32BE(at + 4);
}

export async function readHeader(file: Image): Promise<ChdHeader> {
  const { name } = file;
  const stored = await peek(file, 0, MAX_HEADER_BYTES);
  const bytes = Buffer.concat([stored], MAX_HEADER_BYTES);
  const [length, version] = [bytes.readUInt32BE(8), bytes.readUInt32BE(12)];
  const fields = VERSIONS[version];
  const fault = damaged(`the header of ${name} is damaged`);
  if (!hasMagic(bytes, 0, 'MComprHD') || stored.length < Math.min(length, MAX_HEADER_BYTES))
    throw fault;
  if (!fields)
    throw new UnsupportedError(`${name} is a CHD of version ${version}, and only 3 to 5 are read`);
  const [size, hunkBytes] = [readU64(bytes, fields.size), bytes.readUInt32BE(fields.hunkBytes)];
  const unitBytes = version === 5 ? bytes.readUInt32BE(60) : hunkBytes;
  if (length !== fields.length || hunkBytes === 0 || hunkBytes % unitBytes !== 0) throw fault;
  const hunkCount = Math.ceil(size / hunkBytes);
  checkLimit(name, hunkBytes, MAX_HUNK_BYTES, 'bytes in a hunk');
  checkLimit(name, size, MAX_IMAGE_BYTES, 'bytes unpacked');
  checkLimit(name, hunkCount, MAX_HUNKS, 'hunks');

  const hashAt = (at: number): string | undefined => {
    const hex = bytes.toString('hex', at, at + HASH_BYTES);
    return /^0*$/.test(hex) ? undefined : hex;
  };
  const tags = tagsOf(bytes, version);
  const hasParent = version === 5 || (bytes.readUInt32BE(16) & 1) !== 0;
  return {
    version,
    tags,
    codecs: tags.map((tag) => codecOf(name, tag)),
    size,
    hunkBytes,
    hunkCount,
    unitBytes,
    mapOffset: version === 5 ? readU64(bytes, 40) : length,
    metadataOffset: readU64(bytes, fields.metadata),
    rawHash: hashAt(fields.rawHash),
    hash: hashAt(fields.hash),
    parentHash: hasParent ? hashAt(fields.parent) : undefined,
  };
}

function tagsOf(bytes: Buffer, version: number): string[] {
  const tags =
    version === 5
      ? [16, 20, 24, 28].map((at) => bytes.toString('latin1', at, at + 4).replace(/^\0+$/, ''))
      : [OLD_TAGS.at(bytes.readUInt32BE(20)) ?? `${bytes.readUInt32BE(20)}`];
  return tags.includes('') ? tags.slice(0, tags.indexOf('')) : tags;
}

function codecOf(name: string, tag: string): Codec {
  const codec = CODECS[tag];
  if (codec) return codec;
  throw new UnsupportedError(
    tag === 'avhu'
      ? `${name} holds LaserDisc video, and no file system`
      : `${name} uses the unknown codec "${tag}"`,
  );
}
