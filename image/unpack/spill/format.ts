// Version 1 of a spill that is kept in the cache directory. A change to anything here needs a new version.
//
// The file is the unpacked image, then a 32-bit checksum of each of its chunks, then a footer. A chunk
// of zeros is a hole and has the checksum 0. The footer's own checksum is seeded with the image's key.

import type { XXHashAPI } from 'xxhash-wasm';
import { readFields, text, u32, u64, writeFields } from '../../../base/layout.js';
import { CHUNK_BYTES } from '../../cache/origin.js';

export const FOOTER_BYTES = 24;
export const SUM_BYTES = 4;
const VERSION = 1;
const MAGIC = 'DFSSPILL';
const FOOTER = { magic: text(0, 8), size: u64(8), version: u32(16), checksum: u32(20) };

export function spillNameOf(key: string): string {
  return `${key}-spill${VERSION}`;
}

export function tableBytesFor(size: number): number {
  return Math.ceil(size / CHUNK_BYTES) * SUM_BYTES;
}

/** This is for a chunk that is not all zeros. */
export function checksumOf(hasher: XXHashAPI, index: number, bytes: Uint8Array): number {
  return hasher.h32Raw(bytes, index) || 1;
}

export function encodeFooter(hasher: XXHashAPI, key: string, size: number, table: Buffer): Buffer {
  const footer = Buffer.alloc(FOOTER_BYTES);
  const checksum = hasher.h32Raw(table, hasher.h32(`${key}:${size}`));
  writeFields(FOOTER, footer, { magic: MAGIC, size, version: VERSION, checksum });
  return footer;
}

/** Returns the image's size, if `footer` ends a spill of `fileBytes`. */
export function sizeIn(footer: Buffer, fileBytes: number): number | undefined {
  const { magic, size } = readFields(FOOTER, footer);
  return magic === MAGIC && size + tableBytesFor(size) + FOOTER_BYTES === fileBytes
    ? size
    : undefined;
}
