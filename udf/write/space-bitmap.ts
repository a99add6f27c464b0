// A space bitmap (ECMA-167 4/14.12): a partition's own, or the metadata bitmap file.

import { damaged } from '../../base/errors.js';
import { readFields } from '../../base/layout.js';
import { roundDown } from '../../base/rounding.js';
import { reseal } from '../format/encode.js';
import { SPACE_BITMAP, SPACE_BITMAP_SIZE } from '../format/file-layouts.js';
import { isTag, TAG, TAG_SIZE, TagId } from '../format/tag.js';
import type { Run } from '../run-list.js';
import type { SpaceChange, SpaceRecord } from './space.js';
import type { Transaction } from './transaction.js';

const HEADER_BITS = 8 * SPACE_BITMAP_SIZE;
const READ_BYTES = 256 * 1024;
/** The CRC covers the two counts and not the bits, which change all the time (UDF 2.3.8.1). */
const CRC_LENGTH = SPACE_BITMAP_SIZE - TAG_SIZE;

/** The bytes that a bitmap is kept in. */
export interface BitmapStorage {
  readonly size: number;
  read(offset: number, length: number): Promise<Buffer>;
  /** The bytes from `offset` to the end of their block, to be changed. */
  edit(transaction: Transaction, offset: number): Promise<Buffer>;
}

export class SpaceBitmap implements SpaceRecord {
  private isCrcShort = false;

  constructor(private readonly storage: BitmapStorage) {}

  /** Passes on each free run among the first `blockCount` blocks. */
  async load(blockCount: number, onFree: (run: Run) => void): Promise<void> {
    const header = await this.storage.read(0, Math.min(SPACE_BITMAP_SIZE, this.storage.size));
    if (
      header.length < SPACE_BITMAP_SIZE ||
      !isTag(header) ||
      TAG.id.get(header) !== TagId.spaceBitmap
    ) {
      throw damaged('the space bitmap is damaged');
    }
    const bitCount = Math.min(blockCount, readFields(SPACE_BITMAP, header).bitCount);
    const byteCount = Math.ceil(bitCount / 8);
    if (SPACE_BITMAP_SIZE + byteCount > this.storage.size)
      throw damaged('the space bitmap is cut short');
    this.isCrcShort = TAG.crcLength.get(header) <= CRC_LENGTH;

    let start = -1;
    for (let first = 0; first < byteCount; first += READ_BYTES) {
      const bytes = await this.storage.read(
        SPACE_BITMAP_SIZE + first,
        Math.min(READ_BYTES, byteCount - first),
      );
      for (let at = 0; at < bytes.length; at++) {
        if (bytes[at] === (start < 0 ? 0 : 0xff)) continue;
        for (let bit = 0, block = (first + at) * 8; bit < 8 && block < bitCount; bit++, block++) {
          const isFree = ((bytes[at] >> bit) & 1) === 1;
          if (isFree === start >= 0) continue;
          if (!isFree) onFree({ start, count: block - start });
          start = isFree ? block : -1;
        }
      }
    }
    if (start >= 0) onFree({ start, count: bitCount - start });
  }

  async store(transaction: Transaction, changes: readonly SpaceChange[]): Promise<void> {
    if (!this.isCrcShort) {
      await this.editHeader(transaction, () => undefined);
      transaction.onCommit(() => (this.isCrcShort = true));
    }
    const bitsPerBlock = 8 * transaction.context.dialect.blockSize;
    const drafts = new Map<number, Buffer>();
    for (const { start, count, isFree } of changes) {
      const end = HEADER_BITS + start + count;
      for (let bit = HEADER_BITS + start; bit < end;) {
        const base = roundDown(bit, bitsPerBlock);
        let bytes = drafts.get(base);
        if (!bytes) drafts.set(base, (bytes = await this.storage.edit(transaction, base / 8)));
        const stop = Math.min(end, base + bitsPerBlock);
        setBits(bytes, bit - base, stop - base, isFree);
        bit = stop;
      }
    }
  }

  /** The storage must have grown to hold them already. */
  setBitCount(transaction: Transaction, bitCount: number): Promise<void> {
    return this.editHeader(transaction, (header) => {
      SPACE_BITMAP.bitCount.set(header, bitCount);
      SPACE_BITMAP.byteCount.set(header, Math.ceil(bitCount / 8));
    });
  }

  private async editHeader(
    transaction: Transaction,
    change: (header: Buffer) => void,
  ): Promise<void> {
    const header = await this.storage.edit(transaction, 0);
    change(header);
    TAG.crcLength.set(header, CRC_LENGTH);
    reseal(header);
  }
}

function setBits(bytes: Buffer, start: number, end: number, value: boolean): void {
  for (let bit = start; bit < end;) {
    if (bit % 8 === 0 && end - bit >= 8) {
      bytes.fill(value ? 0xff : 0, bit >> 3, end >> 3);
      bit = end & ~7;
    } else {
      if (value) bytes[bit >> 3] |= 1 << (bit % 8);
      else bytes[bit >> 3] &= ~(1 << (bit % 8));
      bit++;
    }
  }
}
