// Telling a compressed image by its first bytes. A plain image loads nothing else of this folder.

import type { Image } from '../image.js';
import { hasMagic, peek } from '../signatures.js';

export type CompressedFormat = 'chd' | 'cso' | 'zso' | 'xz' | 'gzip' | 'zstd';

export const XZ_MAGIC = '\xfd7zXZ\0';
const ZSTD_MAGIC = '\x28\xb5\x2f\xfd';
const MAGICS: [string, CompressedFormat][] = [
  ['MComprHD', 'chd'],
  ['CISO', 'cso'],
  ['ZISO', 'zso'],
  [XZ_MAGIC, 'xz'],
  ['\x1f\x8b\x08', 'gzip'],
  [ZSTD_MAGIC, 'zstd'],
];
const SKIPPABLE_HEADER_BYTES = 8;

export async function compressedFormatOf(file: Image): Promise<CompressedFormat | undefined> {
  const head = await peek(file, 0, 8);
  // pzstd starts with a skippable frame, and LZ4 has the same kind.
  if (head.length === 8 && head.readUInt32LE() >>> 4 === 0x184d2a5) {
    const next = await peek(file, SKIPPABLE_HEADER_BYTES + head.readUInt32LE(4), 4);
    return hasMagic(next, 0, ZSTD_MAGIC) ? 'zstd' : undefined;
  }
  return MAGICS.find(([magic]) => hasMagic(head, 0, magic))?.[1];
}
