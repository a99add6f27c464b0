// Version 1 of the disk tier's files. A change to anything here needs a new version.
//
// A segment file is an array of slots, each a header and one chunk, so a chunk has one place and
// two writers of it write the same bytes. The checksum is seeded with the image and the chunk's
// index: a slot that is torn, damaged or in the wrong place fails it.

import { createHash } from 'node:crypto';
import type { XXHashAPI } from 'xxhash-wasm';
import { text, u32 } from '../../../base/layout.js';
import { CHUNK_BYTES } from '../origin.js';

export const FORMAT_VERSION = 1;
const SLOTS_PER_SEGMENT = 32;
export const HEADER_BYTES = 16;
export const SLOT_BYTES = HEADER_BYTES + CHUNK_BYTES;

const MAGIC = 'DFS1';
const HEADER = { magic: text(0, 4), length: u32(4) };
const CHECKSUM_OFFSET = 8;

/** Where a chunk's slot starts in its segment file, in bytes. */
export function slotOffset(index: number): number {
  return (index % SLOTS_PER_SEGMENT) * SLOT_BYTES;
}

/** The names of an image's files start with this. */
export function keyOf(identity: string): string {
  return createHash('sha256').update(identity).digest('hex').slice(0, 32);
}

/** The names and slots of one image. */
export class SlotFormat {
  private readonly key: string;

  constructor(
    private readonly hasher: XXHashAPI,
    identity: string,
  ) {
    this.key = keyOf(identity);
  }

  /** Returns the name of the segment that has the chunk. */
  fileOf(index: number): string {
    return `${this.key}-${Math.floor(index / SLOTS_PER_SEGMENT)}`;
  }

  headerOf(index: number, bytes: Uint8Array): Buffer {
    const header = Buffer.alloc(HEADER_BYTES);
    HEADER.magic.set(header, MAGIC);
    HEADER.length.set(header, bytes.length);
    const seed = this.hasher.h64(`${this.key}:${index}`);
    header.writeBigUInt64LE(this.hasher.h64Raw(bytes, seed), CHECKSUM_OFFSET);
    return header;
  }

  judge(index: number, header: Buffer, bytes: Uint8Array): 'sound' | 'empty' | 'damaged' {
    if (header.every((byte) => byte === 0)) return 'empty';
    return header.equals(this.headerOf(index, bytes)) ? 'sound' : 'damaged';
  }
}
