// An image's metadata, through the block cache.

import { roundUp } from '../base/rounding.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import { LoggedMedium } from '../fs/journal/logged-medium.js';
import type { Image } from '../image/image.js';
import { fixedArea, type Area } from './areas.js';
import { BLOCK_BYTES } from './format/geometry.js';

/** A miss brings in this much of the table, or of the directories around. */
const PACKET_BYTES = 32 * 1024;
const PIECE_BYTES = 64 * 1024;

export type VisitPiece = (piece: Buffer, offset: number, area: Area) => void;

export class Medium extends LoggedMedium {
  constructor(image: Image, cache: CacheManager) {
    super(image, cache, { blockSize: BLOCK_BYTES, packetBlocks: PACKET_BYTES / BLOCK_BYTES });
  }

  /** A copy of up to `length` bytes of an area, from the start of a block on. */
  async read(area: Area, offset: number, length: number): Promise<Buffer> {
    length = Math.min(length, area.bytes - offset);
    const bytes = Buffer.allocUnsafe(roundUp(length, BLOCK_BYTES));
    for (let done = 0; done < length;) {
      const span = area.spanAt(offset + done);
      const part = bytes.subarray(done, (done += roundUp(span.length, BLOCK_BYTES)));
      await this.blocks.read(span.position / BLOCK_BYTES, part);
    }
    return bytes.subarray(0, length);
  }

  readBlock(position: number): Promise<Buffer> {
    return this.read(fixedArea(position, BLOCK_BYTES), 0, BLOCK_BYTES);
  }

  /** Reads a whole area, and never holds much of it. */
  async scan(area: Area, visit: VisitPiece): Promise<void> {
    for (let offset = 0; offset < area.bytes; offset += PIECE_BYTES)
      visit(await this.read(area, offset, PIECE_BYTES), offset, area);
  }
}
