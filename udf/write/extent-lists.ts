// Recording where a file's bytes are: the descriptors in its entry, and the lists they continue in.

import type { FileRun } from '../content.js';
import { ExtentType, type AllocationDescriptor } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { roomIn, setEntryBody } from '../format/encode-entry.js';
import {
  encodeDescriptorChain,
  extentListCount,
  maxExtentBytes,
} from '../format/encode-extents.js';
import { isExtendedEntry } from '../format/file-entry.js';
import { AdType, EXTENDED_FILE_ENTRY } from '../format/file-layouts.js';
import type { RunList } from '../run-list.js';
import type { Transaction } from './transaction.js';

const NOWHERE: Address = { partition: 0, block: 0 };

/** A file's layout as the writer keeps it. Where there is no run, there is a hole. */
export interface FileLayout {
  readonly address: Address;
  readonly size: number;
  readonly runs: RunList<FileRun>;
  /** The blocks that its further descriptors are in now. */
  readonly continuations: readonly Address[];
}

/** Adds `length` bytes that start at a block, cut where an extent must be. */
export function addDescriptors(
  descriptors: AllocationDescriptor[],
  dialect: Dialect,
  { type, length, partition, block }: AllocationDescriptor,
  limit = maxExtentBytes(dialect),
): void {
  for (let at = 0; at < length; at += limit) {
    descriptors.push({
      type,
      length: Math.min(limit, length - at),
      partition,
      block: type === ExtentType.hole ? 0 : block + at / dialect.blockSize,
    });
  }
}

/** Fills `lists`, of which `oldLists` were in use before, and answers the entry's own part. */
export async function storeDescriptors(
  transaction: Transaction,
  descriptors: readonly AllocationDescriptor[],
  adType: number,
  room: number,
  lists: readonly Address[],
  oldLists: readonly Address[],
): Promise<Buffer> {
  const chain = encodeDescriptorChain(
    transaction.context.dialect,
    descriptors,
    adType,
    room,
    lists,
  );
  for (const [index, address] of lists.entries()) {
    const isOld = oldLists[index] === address;
    const block = isOld ? (await transaction.edit(address)).fill(0) : transaction.replace(address);
    block.set(chain.lists[index]);
  }
  return chain.body;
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
  const add = (type: number, { partition, block }: Address, length: number): void =>
    addDescriptors(descriptors, dialect, { type, length, partition, block }, limit);
  let described = 0;
  for (const run of runs.within(0, bodyBlocks)) {
    if (run.type === ExtentType.hole) continue;
    const start = run.start * blockSize;
    add(ExtentType.hole, NOWHERE, start - described);
    described = Math.min(size, start + run.count * blockSize);
    add(
      run.type === ExtentType.recorded ? run.type : ExtentType.unrecorded,
      run,
      described - start,
    );
  }
  add(ExtentType.hole, NOWHERE, size - described);
  for (const run of runs.within(bodyBlocks, Infinity))
    add(ExtentType.unrecorded, run, run.count * blockSize);
  return descriptors;
}

/** Records a file's size and extents. Answers the blocks that now hold its further descriptors. */
export async function storeExtents(
  transaction: Transaction,
  layout: FileLayout,
  extentLimit?: number,
): Promise<Address[]> {
  const { dialect } = transaction.context;
  const { address, continuations } = layout;
  const entry = await transaction.editEntry(address);
  const descriptors = describe(dialect, layout, extentLimit);
  const isLocal = ({ type, partition }: AllocationDescriptor): boolean =>
    type === ExtentType.hole || partition === address.partition;
  // On a metadata partition a file's data can only be elsewhere, so even its holes are long.
  const isAlwaysLong =
    address.partition !== transaction.context.data.partition &&
    descriptors.every(({ type }) => type === ExtentType.hole);
  const adType = !isAlwaysLong && descriptors.every(isLocal) ? AdType.short : AdType.long;

  const listCount = extentListCount(dialect, adType, roomIn(entry), descriptors.length);
  const lists = continuations.slice(0, listCount);
  while (lists.length < listCount)
    lists.push(transaction.allocateDescriptor(transaction.spaceOf(address.partition)));
  for (const spare of continuations.slice(listCount)) transaction.release(spare, 1, true);

  const body = await storeDescriptors(
    transaction,
    descriptors,
    adType,
    roomIn(entry),
    lists,
    continuations,
  );
  const recorded = descriptors.reduce(
    (sum, { type, length }) =>
      sum + (type === ExtentType.recorded ? Math.ceil(length / dialect.blockSize) : 0),
    0,
  );
  setEntryBody(entry, adType, body, layout.size, recorded);
  return lists;
}

export function storeEmbedded(entry: Buffer, bytes: Buffer): void {
  setEntryBody(entry, AdType.embedded, bytes, bytes.length, 0);
}

/** An extended entry also counts the bytes of the file and of all its streams together. */
export function addToObjectSize(entry: Buffer, change: number): void {
  if (!isExtendedEntry(entry)) return;
  const { objectSize, size } = EXTENDED_FILE_ENTRY;
  objectSize.set(entry, Math.max(size.get(entry), objectSize.get(entry) + change));
}

/** Frees the runs that are not holes. */
export function releaseRuns(
  transaction: Transaction,
  runs: Iterable<FileRun>,
  wasLogged: boolean,
): void {
  for (const run of runs)
    if (run.type !== ExtentType.hole) transaction.release(run, run.count, wasLogged);
}
