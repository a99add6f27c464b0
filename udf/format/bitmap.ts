// The space bitmap (ECMA-167 4/14.12): a set bit is a free block, lowest bit first.

import { writeFields } from '../../base/layout.js';
import { sealTag, type Dialect } from './encode.js';
import { SPACE_BITMAP, SPACE_BITMAP_SIZE } from './file-layouts.js';
import { TagId } from './tag.js';

const PIECE_BYTES = 2 ** 20;

/** With the header. */
export function bitmapBytes(bitCount: number): number {
  return SPACE_BITMAP_SIZE + Math.ceil(bitCount / 8);
}

/** Sets or clears bits [start, end). */
export function fillBits(bytes: Buffer, start: number, end: number, isSet: boolean): void {
  const put = (bit: number): void => {
    if (isSet) bytes[bit >> 3] |= 1 << (bit & 7);
    else bytes[bit >> 3] &= ~(1 << (bit & 7));
  };
  while (start < end && start % 8 !== 0) put(start++);
  while (start < end && end % 8 !== 0) put(--end);
  if (start < end) bytes.fill(isSet ? 0xff : 0, start / 8, end / 8);
}

/** A whole bitmap, in pieces of whole blocks. `freeRanges` are [start, end), in order. */
export function* encodeBitmap(
  dialect: Dialect,
  location: number,
  bitCount: number,
  freeRanges: Iterable<readonly [number, number]>,
): Generator<Buffer> {
  const length = Math.ceil(bitmapBytes(bitCount) / dialect.blockSize) * dialect.blockSize;
  const ranges = freeRanges[Symbol.iterator]();
  let range = ranges.next();
  for (let offset = 0; offset < length; offset += PIECE_BYTES) {
    const bytes = Buffer.alloc(Math.min(PIECE_BYTES, length - offset));
    if (offset === 0) encodeHeader(dialect, location, bitCount).copy(bytes);
    const firstBit = (offset - SPACE_BITMAP_SIZE) * 8;
    for (; !range.done; range = ranges.next()) {
      const [start, end] = range.value.map((bit) => bit - firstBit);
      fillBits(bytes, Math.max(0, start), Math.min(bytes.length * 8, end), true);
      if (end > bytes.length * 8) break;
    }
    yield bytes;
  }
}

/** The CRC covers the header alone, so the bits can change without it (UDF 2.3.8.1). */
function encodeHeader(dialect: Dialect, location: number, bitCount: number): Buffer {
  const bytes = Buffer.alloc(SPACE_BITMAP_SIZE);
  writeFields(SPACE_BITMAP, bytes, { bitCount, byteCount: Math.ceil(bitCount / 8) });
  return sealTag(dialect, TagId.spaceBitmap, location, bytes);
}
