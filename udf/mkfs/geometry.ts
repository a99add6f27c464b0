// Where everything lies on a new volume.
//
//   medium:     recognition, main sequence, integrity, anchor | partition | reserve sequence, anchor
//   partition:  space bitmap, entries and directories, data, free space
//   from 2.50:  space bitmap, two entries, metadata bitmap, metadata, data, free space, an entry, mirror

import { DiscfsError } from '../../base/errors.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import type { Address } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { ANCHOR_BLOCK } from '../format/volume-layouts.js';
import { spareMetadataBlocks } from '../partitions/metadata.js';
import { bitmapBytes } from '../structures/space-bitmap.js';
import type { Placement } from './placement.js';
import { hasMetadataPartition } from './settings.js';

/** A Blu-ray error correction block, and the least that UDF 2.2.10 allows metadata to grow by. */
export const UNIT_BLOCKS = 32;
export const SEQUENCE_BLOCKS = 16;
export const PARTITION_START = ANCHOR_BLOCK + UNIT_BLOCKS;
/** The least that UDF 2.2.4.6 allows. */
const INTEGRITY_BYTES = 8192;
const MAX_BLOCKS = 2 ** 32 - 1;

/** These places and sizes are in blocks of the partition. */
interface MetadataGeometry {
  readonly fileEntry: number;
  readonly mirrorEntry: number;
  /** Only a writable volume has a metadata bitmap, which follows its entry. */
  readonly bitmapEntry: number | undefined;
  readonly start: number;
  readonly mirrorStart: number;
  readonly blockCount: number;
}

export interface Geometry {
  /** A volume that is only as large as its files is read-only, like a pressed disc. */
  readonly isWritable: boolean;
  /** These are in blocks of the medium. */
  readonly blockCount: number;
  readonly mainSequence: number;
  readonly reserveSequence: number;
  readonly integrity: number;
  readonly integrityBlocks: number;
  /** These are in blocks of the partition. The free blocks are [freeStart, freeEnd). */
  readonly partitionBlocks: number;
  readonly entryStart: Address;
  readonly dataStart: number;
  readonly freeStart: number;
  readonly freeEnd: number;
  readonly metadata: MetadataGeometry | undefined;
}

/** Lays out an image of `size` bytes, or without a size the smallest that fits. */
export function geometryOf(
  dialect: Dialect,
  placement: Placement,
  size: number | undefined,
): Geometry {
  const { blockSize } = dialect;
  const blockCount =
    size === undefined ? leastBlocks(dialect, placement, false) : Math.floor(size / blockSize);
  if (blockCount > MAX_BLOCKS) {
    const wayOut = blockSize < 4096 ? 'use larger blocks' : 'make it smaller';
    throw new DiscfsError(
      'EFBIG',
      `a volume of ${blockSize}-byte blocks is less than ${blockSize / 256} TiB; ${wayOut}`,
    );
  }
  const tight = arrange(dialect, placement, blockCount, size !== undefined, 0);
  const free = tight.freeEnd - tight.freeStart;
  if (free < 0) {
    const least = leastBlocks(dialect, placement, true) * blockSize;
    throw new DiscfsError(
      'ENOSPC',
      `${size ?? 0} bytes are too few; this volume needs at least ${least}`,
    );
  }
  const spare = spareMetadataBlocks(free, blockSize);
  return arrange(dialect, placement, blockCount, tight.isWritable, roundDown(spare, UNIT_BLOCKS));
}

/** The bitmap grows with the volume, so each round adds what the last one lacked. */
function leastBlocks(dialect: Dialect, placement: Placement, isWritable: boolean): number {
  for (let blockCount = PARTITION_START + UNIT_BLOCKS; ;) {
    const { freeStart, freeEnd } = arrange(dialect, placement, blockCount, isWritable, 0);
    if (freeStart <= freeEnd) return blockCount;
    blockCount += roundUp(freeStart - freeEnd, UNIT_BLOCKS);
  }
}

function arrange(
  dialect: Dialect,
  { entryBlocks, dataBlocks }: Placement,
  blockCount: number,
  isWritable: boolean,
  spareBlocks: number,
): Geometry {
  const { blockSize } = dialect;
  const bitmapBlocks = (bits: number): number =>
    isWritable ? Math.ceil(bitmapBytes(bits) / blockSize) : 0;
  const partitionBlocks = roundDown(blockCount, UNIT_BLOCKS) - UNIT_BLOCKS - PARTITION_START;
  const first = bitmapBlocks(Math.max(0, partitionBlocks));
  let metadata: MetadataGeometry | undefined;
  if (hasMetadataPartition(dialect)) {
    const metadataBlocks = roundUp(entryBlocks, UNIT_BLOCKS) + spareBlocks;
    metadata = {
      fileEntry: first,
      bitmapEntry: isWritable ? first + 1 : undefined,
      start: roundUp(first + 2 + bitmapBlocks(metadataBlocks), UNIT_BLOCKS),
      mirrorEntry: partitionBlocks - metadataBlocks - 1,
      mirrorStart: partitionBlocks - metadataBlocks,
      blockCount: metadataBlocks,
    };
  }
  const dataStart = metadata ? metadata.start + metadata.blockCount : first + entryBlocks;
  const mainSequence = Math.max(UNIT_BLOCKS, 65536 / blockSize);
  return {
    isWritable,
    blockCount,
    mainSequence,
    reserveSequence: PARTITION_START + partitionBlocks,
    integrity: mainSequence + UNIT_BLOCKS,
    integrityBlocks: INTEGRITY_BYTES / blockSize,
    partitionBlocks,
    entryStart: metadata ? { partition: 1, block: 0 } : { partition: 0, block: first },
    dataStart,
    freeStart: dataStart + dataBlocks,
    freeEnd: metadata?.mirrorEntry ?? partitionBlocks,
    metadata,
  };
}

/** The free blocks of each partition, as [start, end) in order. */
export function freeRangesOf(
  geometry: Geometry,
  placement: Placement,
  blockSize: number,
): [number, number][][] {
  const { metadata, freeStart, freeEnd, isWritable } = geometry;
  if (!isWritable) return metadata ? [[], []] : [[]];
  if (!metadata) return [[[freeStart, freeEnd]]];
  const gap = metadata.fileEntry + 2 + Math.ceil(bitmapBytes(metadata.blockCount) / blockSize);
  return [
    [
      [gap, metadata.start],
      [freeStart, freeEnd],
    ],
    [[placement.entryBlocks, metadata.blockCount]],
  ];
}
