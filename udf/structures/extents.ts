// The chain of allocation descriptors that starts in a file entry or a space table, and goes on in
// extent lists (ECMA-167 4/12, 4/14.5).

import { damaged } from '../../base/errors.js';
import { VolumeFullError } from '../../fs/space/free-space.js';
import {
  addExtent,
  DESCRIPTOR_SIZES,
  encodeDescriptorChain,
  extentListCount,
  ExtentType,
  parseExtentList,
  type AllocationDescriptor,
  type DescriptorList,
} from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { roomIn, setEntryBody } from '../format/encode-entry.js';
import { AdType } from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import { MAX_EXTENTS_PER_FILE } from '../limits.js';
import type { LogicalVolume } from '../logical-volume.js';
import type { Run, RunRules } from '../../fs/space/run-list.js';
import type { BlockStore, Span } from './block-store.js';

const NOWHERE: Address = { partition: 0, block: 0 };

/** Blocks of a file, and the address of the first. A hole's address means nothing. */
export interface FileRun extends Run, Address {
  /** An ExtentType. */
  readonly type: number;
}

export const FILE_RUN_RULES: RunRules<FileRun> = {
  slice: ({ type, partition, block, start: oldStart }, start, count) => ({
    start,
    count,
    type,
    partition,
    block: block + start - oldStart,
  }),
  join(first, second) {
    const { start, count, type, partition, block } = first;
    const continues =
      type === ExtentType.hole ||
      (partition === second.partition && block + count === second.block);
    return type === second.type && continues
      ? { start, count: count + second.count, type, partition, block }
      : undefined;
  },
};

/** Where a file's bytes are to be recorded as lying. */
export interface FileLayout {
  readonly address: Address;
  readonly size: number;
  /** The runs are in order. A gap between them is a hole. */
  readonly runs: Iterable<FileRun>;
  /** The extent lists that it has now, to be used again. */
  readonly continuations?: readonly Address[];
}

/** Follows the chain from the list at `first`. `owner` says whose it is, for messages. */
export async function* readExtentLists(
  volume: LogicalVolume,
  first: Address | undefined,
  { adType, partition, owner }: { adType: number; partition: number; owner: string },
): AsyncGenerator<[list: Address, extents: AllocationDescriptor[]]> {
  const parse = (block: Buffer): DescriptorList => parseExtentList(block, adType, partition, owner);
  const visited = new Set<number>();
  for (let list = first, count = 0; list;) {
    const key = list.partition * 2 ** 32 + list.block;
    if (visited.has(key)) throw damaged(`the extents of ${owner} form a loop`);
    visited.add(key);
    const found = await volume.readDescriptor('extent list', list, [TagId.allocationExtent], parse);
    if ((count += found.extents.length + 1) > MAX_EXTENTS_PER_FILE)
      throw damaged(`${owner} has more than ${MAX_EXTENTS_PER_FILE} extents`);
    yield [list, found.extents];
    list = found.next;
  }
}

/** Fills `lists`, of which `oldLists` were in use before, and returns the chain's first part. */
export function storeExtentLists(
  store: BlockStore,
  descriptors: readonly AllocationDescriptor[],
  { adType, room }: { adType: number; room: number },
  lists: readonly Address[],
  oldLists: readonly Address[],
): Buffer {
  const chain = encodeDescriptorChain(store.dialect, descriptors, adType, room, lists);
  for (const [index, list] of lists.entries())
    store.put(list, chain.lists[index], oldLists[index] !== list);
  return chain.body;
}

/**
 * Records a file's size and extents in `entry`, and returns the extent lists that it now has. No
 * extent is longer than `limit` bytes.
 */
export function storeExtents(
  store: BlockStore,
  entry: Buffer,
  layout: FileLayout,
  limit?: number,
): Address[] {
  const { dialect } = store;
  const { address, continuations = [] } = layout;
  const descriptors = describe(dialect, layout, limit);
  const adType = adTypeOf(store, address, descriptors);
  const room = roomIn(entry);
  if (descriptors.length > 0 && room < DESCRIPTOR_SIZES[adType]) throw new VolumeFullError();

  const listCount = extentListCount(dialect, adType, room, descriptors.length);
  const lists = continuations.slice(0, listCount);
  while (lists.length < listCount) lists.push(store.allocateBlock(address.partition));
  for (const spare of continuations.slice(listCount)) store.release?.(spare, 1);

  const body = storeExtentLists(store, descriptors, { adType, room }, lists, continuations);
  let recordedBlocks = 0;
  for (const { type, length } of descriptors)
    if (type === ExtentType.recorded) recordedBlocks += Math.ceil(length / dialect.blockSize);
  setEntryBody(entry, adType, body, layout.size, recordedBlocks);
  return lists;
}

export function storeEmbedded(entry: Buffer, bytes: Buffer): void {
  setEntryBody(entry, AdType.embedded, bytes, bytes.length, 0);
}

/** The runs of a file whose blocks from `start` on are `spans`. */
export function recordedRuns(spans: readonly Span[], start = 0): FileRun[] {
  return spans.map(({ partition, block, count }) => {
    start += count;
    return { start: start - count, count, type: ExtentType.recorded, partition, block };
  });
}

/** The body ends exactly at the size. Space past it follows as unrecorded extents (ECMA-167 4/12.1). */
function describe(
  dialect: Dialect,
  { runs, size }: FileLayout,
  limit: number | undefined,
): AllocationDescriptor[] {
  const { blockSize } = dialect;
  const bodyBlocks = Math.ceil(size / blockSize);
  const descriptors: AllocationDescriptor[] = [];
  const add = (type: number, address: Address, length: number): void =>
    addExtent(descriptors, dialect, type, address, length, limit);
  const tail: FileRun[] = [];
  let described = 0;
  for (const run of runs) {
    if (run.type === ExtentType.hole) continue;
    const end = run.start + run.count;
    const tailStart = Math.max(run.start, bodyBlocks);
    if (tailStart < end) tail.push(FILE_RUN_RULES.slice(run, tailStart, end - tailStart));
    if (run.start >= bodyBlocks) continue;
    add(ExtentType.hole, NOWHERE, run.start * blockSize - described);
    described = Math.min(size, end * blockSize);
    const type = run.type === ExtentType.recorded ? run.type : ExtentType.unrecorded;
    add(type, run, described - run.start * blockSize);
  }
  add(ExtentType.hole, NOWHERE, size - described);
  for (const run of tail) add(ExtentType.unrecorded, run, run.count * blockSize);
  return descriptors;
}

/**
 * A short descriptor cannot leave the entry's partition. On a metadata partition a file's data can
 * only be elsewhere, so even a file with nothing but holes has long ones (UDF 2.3.10).
 */
function adTypeOf(store: BlockStore, entry: Address, extents: AllocationDescriptor[]): number {
  const placed = extents.filter(({ type }) => type !== ExtentType.hole);
  const isLong =
    placed.length === 0
      ? entry.partition === store.metadataPartition
      : placed.some(({ partition }) => partition !== entry.partition);
  return isLong ? AdType.long : AdType.short;
}
