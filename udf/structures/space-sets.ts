// Where a partition records its free space (ECMA-167 4/14.3).

import type { Structure } from '../discovery.js';
import { EXTENT_LENGTH_LIMIT } from '../format/allocation-descriptors.js';
import type { Span } from './block-store.js';

const SETS = [
  { field: 'spaceBitmap', name: 'space bitmap', isBitmap: true, isFreed: false },
  { field: 'spaceTable', name: 'space table', isBitmap: false, isFreed: false },
  { field: 'freedBitmap', name: 'freed space bitmap', isBitmap: true, isFreed: true },
  { field: 'freedTable', name: 'freed space table', isBitmap: false, isFreed: true },
] as const;

interface SpaceSet extends Span {
  readonly name: string;
  readonly isBitmap: boolean;
  /** It lists blocks that must be erased before they are used again. */
  readonly isFreed: boolean;
}

/** Returns the space sets of a map's partition. The one that a writer uses comes first. */
export function spaceSetsOf({ descriptors, volume }: Structure, partition: number): SpaceSet[] {
  const { descriptor } = descriptors.maps[partition];
  return SETS.flatMap(({ field, ...set }) => {
    const { block, length } = descriptor[field];
    const count = volume.medium.blocksFor(length % EXTENT_LENGTH_LIMIT);
    return count > 0 ? { ...set, partition, block, count } : [];
  });
}
