// The logical volume integrity descriptor: whether the volume was closed, and its counts.

import { noneIfDamage } from '../base/errors.js';
import { readFields, type ValuesOf } from '../base/layout.js';
import type { VolumeExtent } from './format/common.js';
import { tagFault, TagId } from './format/tag.js';
import {
  INTEGRITY,
  INTEGRITY_TABLES_OFFSET,
  INTEGRITY_USE,
  INTEGRITY_USE_SIZE,
} from './format/volume-layouts.js';
import { MAX_SEQUENCE_DESCRIPTORS } from './limits.js';
import type { Medium } from './medium.js';

export interface Integrity extends ValuesOf<typeof INTEGRITY> {
  /** Where it is, and its bytes. */
  block: number;
  bytes: Buffer;
  /** By partition map; UNSET where not known. */
  freeBlocks: number[];
  blockCounts: number[];
  use: ValuesOf<typeof INTEGRITY_USE> | undefined;
}

export function integrityUseOffset(bytes: Buffer): number {
  return INTEGRITY_TABLES_OFFSET + 8 * INTEGRITY.partitionCount.get(bytes);
}

export function parseIntegrity(bytes: Buffer, block: number): Integrity | undefined {
  if (tagFault(bytes, [TagId.integrity], block)) return undefined;
  const fields = readFields(INTEGRITY, bytes);
  const useOffset = integrityUseOffset(bytes);
  if (useOffset > bytes.length) return undefined;
  const hasUse =
    fields.useBytes >= INTEGRITY_USE_SIZE && useOffset + INTEGRITY_USE_SIZE <= bytes.length;
  const { partitionCount } = fields;
  const table = (number: number): number[] =>
    Array.from({ length: partitionCount }, (_, index) =>
      bytes.readUInt32LE(INTEGRITY_TABLES_OFFSET + 4 * (number * partitionCount + index)),
    );
  return {
    ...fields,
    block,
    bytes,
    freeBlocks: table(0),
    blockCounts: table(1),
    use: hasUse ? readFields(INTEGRITY_USE, bytes, useOffset) : undefined,
  };
}

/** The last sound descriptor of the sequence, if any. Reading needs none. */
export async function readIntegrity(
  medium: Medium,
  extent: VolumeExtent,
): Promise<Integrity | undefined> {
  let last: Integrity | undefined;
  let { block } = extent;
  let end = block + medium.blocksFor(extent.length);
  for (let count = 0; block < end && count < MAX_SEQUENCE_DESCRIPTORS; count++) {
    const bytes = await medium.readDescriptor(block).catch(noneIfDamage);
    const integrity = bytes && parseIntegrity(bytes, block);
    if (!integrity) break;
    last = integrity;
    const { next } = integrity;
    if (next.length > 0) [block, end] = [next.block, next.block + medium.blocksFor(next.length)];
    else block += medium.blocksFor(integrity.bytes.length);
  }
  return last;
}
