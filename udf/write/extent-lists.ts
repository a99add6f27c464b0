// Recording where a file's bytes are: the descriptors in its entry, and the lists they continue in.

import { FILE_RUN_RULES, type FileRun } from '../content.js';
import {
  DESCRIPTOR_SIZES,
  ExtentType,
  type AllocationDescriptor,
} from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { setEntryAreas } from '../format/encode-entry.js';
import { encodeDescriptors, encodeExtentList, maxExtentBytes } from '../format/encode-extents.js';
import { entryHeaderSize, entryLayoutOf, isExtendedEntry } from '../format/file-entry.js';
import { AdType, ALLOCATION_EXTENT_SIZE, EXTENDED_FILE_ENTRY } from '../format/file-layouts.js';
import { RunList } from '../run-list.js';
import type { Transaction } from './transaction.js';

/** A file's layout as the writer keeps it. Where there is no run, there is a hole. */
export interface FileLayout {
  readonly address: Address;
  readonly size: number;
  readonly runs: RunList<FileRun>;
  /** The blocks that its further descriptors are in now. */
  readonly continuations: readonly Address[];
}

/** Bytes of the entry that are left for descriptors or embedded data. */
export function roomIn(entry: Buffer): number {
  return entry.length - entryHeaderSize(entry) - entryLayoutOf(entry).attributeBytes.get(entry);
}

/** The first `length` bytes of a run, cut where an extent must be. */
export function descriptorsOf(
  dialect: Dialect,
  { type, partition, block }: FileRun,
  length: number,
  limit = maxExtentBytes(dialect),
): AllocationDescriptor[] {
  const descriptors: AllocationDescriptor[] = [];
  for (let at = 0; at < length; at += limit) {
    const place =
      type === ExtentType.hole
        ? { partition: 0, block: 0 }
        : { partition, block: block + at / dialect.blockSize };
    descriptors.push({ type, length: Math.min(limit, length - at), ...place });
  }
  return descriptors;
}

/** How many further blocks `count` descriptors need, when the entry has `room` bytes for them. */
export function listBlocksFor(
  { blockSize }: Dialect,
  count: number,
  room: number,
  descriptorSize: number,
): number {
  const excess = count - Math.floor(room / descriptorSize);
  // Each block that is added also takes one place, for the pointer to it.
  const gain = Math.floor((blockSize - ALLOCATION_EXTENT_SIZE) / descriptorSize) - 1;
  return Math.max(0, Math.ceil(excess / gain));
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
  const { dialect } = transaction.context;
  let next = 0;
  const take = (bytes: number, following: Address | undefined): Buffer => {
    const count = Math.floor(bytes / DESCRIPTOR_SIZES[adType]) - (following ? 1 : 0);
    const own = descriptors.slice(next, (next += count));
    if (following)
      own.push({
        type: ExtentType.continuation,
        length: dialect.blockSize,
        partition: following.partition,
        block: following.block,
      });
    return encodeDescriptors(own, adType);
  };
  const body = take(room, lists.at(0));
  for (const [index, address] of lists.entries()) {
    const block =
      oldLists[index] === address
        ? (await transaction.edit(address)).fill(0)
        : transaction.replace(address);
    block.set(
      encodeExtentList(
        dialect,
        address.block,
        take(dialect.blockSize - ALLOCATION_EXTENT_SIZE, lists.at(index + 1)),
      ),
    );
  }
  return body;
}

/** The body ends exactly at the size. Space past it follows as unrecorded extents (ECMA-167 4/12.1). */
function describe(
  dialect: Dialect,
  { runs, size }: FileLayout,
  limit: number | undefined,
): AllocationDescriptor[] {
  const { blockSize } = dialect;
  const bodyBlocks = Math.ceil(size / blockSize);
  const body = new RunList(FILE_RUN_RULES);
  const holeUpTo = (end: number): void =>
    body.add({
      start: body.end,
      count: end - body.end,
      type: ExtentType.hole,
      partition: 0,
      block: 0,
    });
  for (const run of runs.within(0, bodyBlocks)) {
    holeUpTo(run.start);
    body.add(run.type === ExtentType.recorded ? run : { ...run, type: ExtentType.unrecorded });
  }
  holeUpTo(bodyBlocks);
  return [
    ...Array.from(body.from(0), (run) =>
      descriptorsOf(
        dialect,
        run,
        Math.min(run.count * blockSize, size - run.start * blockSize),
        limit,
      ),
    ),
    ...runs
      .within(bodyBlocks, Infinity)
      .map((run) =>
        descriptorsOf(
          dialect,
          { ...run, type: ExtentType.unrecorded },
          run.count * blockSize,
          limit,
        ),
      ),
  ].flat();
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

  const listCount = listBlocksFor(
    dialect,
    descriptors.length,
    roomIn(entry),
    DESCRIPTOR_SIZES[adType],
  );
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
  setBody(entry, adType, body, layout.size, recorded);
  return lists;
}

export function storeEmbedded(entry: Buffer, bytes: Buffer): void {
  setBody(entry, AdType.embedded, bytes, bytes.length, 0);
}

/** An extended entry also counts the bytes of the file and of all its streams together. */
export function addToObjectSize(entry: Buffer, change: number): void {
  if (!isExtendedEntry(entry)) return;
  const { objectSize, size } = EXTENDED_FILE_ENTRY;
  objectSize.set(entry, Math.max(size.get(entry), objectSize.get(entry) + change));
}

function setBody(
  entry: Buffer,
  adType: number,
  body: Buffer,
  size: number,
  recordedBlocks: number,
): void {
  const layout = entryLayoutOf(entry);
  const growth = size - layout.size.get(entry);
  setEntryAreas(
    entry,
    Buffer.from(entry.subarray(entryHeaderSize(entry), entry.length - roomIn(entry))),
    adType,
    body,
  );
  layout.size.set(entry, size);
  layout.recordedBlocks.set(entry, recordedBlocks);
  addToObjectSize(entry, growth);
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
