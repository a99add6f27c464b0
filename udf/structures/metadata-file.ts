// Writing the metadata file, its mirror and its bitmap file. No directory names them (UDF 2.2.13).

import { roundDown } from '../../base/rounding.js';
import { ExtentType, maxExtentBytes } from '../format/allocation-descriptors.js';
import { UNSET, type Address } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { newEntry } from '../format/encode-entry.js';
import { DUPLICATE_METADATA } from '../format/volume-layouts.js';
import type { LogicalVolume } from '../logical-volume.js';
import type { MetadataMap } from '../partitions/maps.js';
import type { SpaceUnit } from '../../fs/space/free-space.js';
import type { Run } from '../../fs/space/run-list.js';
import type { BlockStore, Span } from './block-store.js';
import type { Content } from './content.js';
import { recordedRuns, storeExtents, type FileLayout, type FileRun } from './extents.js';

const ZEROS_BYTES = 256 * 1024;

type MetadataFile = Pick<Content, 'address' | 'runs' | 'continuations'>;

export function unitOf({ allocationUnit, alignmentUnit }: MetadataMap): SpaceUnit {
  return { size: Math.max(1, allocationUnit), alignment: Math.max(1, alignmentUnit) };
}

export function newMetadataEntry(dialect: Dialect, fileType: number, time: number): Buffer {
  const times = { accessTime: time, modifyTime: time, changeTime: time };
  return newEntry(dialect, { fileType, uid: UNSET, gid: UNSET, ...times });
}

/** Each extent is a whole number of allocation units (UDF 2.2.13.1). Returns the extent lists. */
export function storeMetadataExtents(
  store: BlockStore,
  entry: Buffer,
  layout: FileLayout,
  unitBlocks: number,
): Address[] {
  const limit = roundDown(maxExtentBytes(store.dialect), unitBlocks * store.dialect.blockSize);
  return storeExtents(store, entry, layout, limit);
}

/** Returns the runs that the new ones replace. A hole at the end is cut off. */
export async function replaceMetadataRuns(
  store: BlockStore,
  map: MetadataMap,
  { address, runs, continuations }: MetadataFile,
  fresh: readonly FileRun[],
): Promise<FileRun[]> {
  const entry = await store.editEntry(address);
  const before = [...runs];
  store.onAbort(() => {
    runs.remove(0, Infinity);
    for (const run of before) runs.add(run);
  });
  const replaced = fresh.flatMap((run) => {
    const old = runs.remove(run.start, run.start + run.count);
    runs.add(run);
    return old;
  });
  const last = runs.atOrBefore(Infinity);
  if (last?.type === ExtentType.hole) runs.remove(last.start, Infinity);
  const size = runs.end * store.dialect.blockSize;
  const layout = { address, size, runs, continuations };
  const lists = storeMetadataExtents(store, entry, layout, unitOf(map).size);
  store.onCommit(() => continuations.splice(0, Infinity, ...lists));
  return replaced;
}

interface ZeroingHooks {
  onZeroed?(block: number, zeros: Buffer): void;
  /** Some of `spans` may have been written, and none will be used. */
  onFailed?(spans: readonly Span[]): Promise<void>;
}

/**
 * Gives the metadata file, and its mirror if that follows it in `files`, the blocks `added`. They
 * are zeroed on the image, so that the two agree on blocks that neither has used. The caller must
 * sync the image before the change is durable.
 */
export async function growMetadataFiles(
  store: BlockStore,
  volume: LogicalVolume,
  map: MetadataMap,
  files: readonly MetadataFile[],
  added: Run,
  hooks: ZeroingHooks = {},
): Promise<void> {
  const allocated: Span[][] = [];
  for (const [copy, file] of files.entries()) {
    if (copy === 0 || map.flags & DUPLICATE_METADATA) {
      const before = file.runs.at(added.start - 1);
      const goal = before && before.block + before.count;
      // The mirror is kept far from what it mirrors.
      const hints = { unit: unitOf(map), goal, isFromEnd: copy > 0 };
      allocated.push(store.allocate(file.address.partition, added.count, hints));
    }
    const runs = recordedRuns(allocated[allocated.length - 1], added.start);
    await replaceMetadataRuns(store, map, file, runs);
  }
  const { blockSize } = volume;
  const zeros = Buffer.alloc(ZEROS_BYTES);
  try {
    for (const span of allocated.flat()) {
      for (const { block, length } of volume.runsAt(span, span.count)) {
        for (let done = 0; done < length; done += ZEROS_BYTES) {
          const bytes = zeros.subarray(0, length - done);
          await volume.medium.image.write([bytes], block * blockSize + done);
          hooks.onZeroed?.(block + done / blockSize, bytes);
        }
      }
    }
  } catch (error) {
    await hooks.onFailed?.(allocated.flat());
    throw error;
  }
}
