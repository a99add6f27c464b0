// The entry area of a new volume: the file set, and each file's entry and each directory.

import { writeFields } from '../../base/layout.js';
import type { TreeEntry } from '../../fs/tree-source.js';
import { Identifier, UNSET, type Address } from '../format/common.js';
import { sealTag } from '../format/encode.js';
import {
  encodeAttributeSpace,
  newEntry,
  setEntryAreas,
  setEntryMode,
} from '../format/encode-entry.js';
import { encodeTerminator } from '../format/encode-volume.js';
import { FILE_SET, NO_POINTER } from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import { CHARACTER_SET, VOLUME_DESCRIPTOR_SIZE } from '../format/volume-layouts.js';
import { encodeDirectory, targetOf, type Target } from '../structures/directory.js';
import { recordedRuns, storeEmbedded, storeExtents } from '../structures/extents.js';
import { newMetadataEntry, storeMetadataExtents } from '../structures/metadata-file.js';
import { UNIT_BLOCKS } from './geometry.js';
import type { NumberedFile } from './numbering.js';
import type { PlacedFile } from './placement.js';
import type { Plan } from './plan.js';
import { PlannedStore } from './planned-store.js';

const NO_BYTES = Buffer.alloc(0);

/** Yields the entries and directories in the order of their blocks. Each piece starts a block. */
export function* entryArea(plan: Plan): Generator<Buffer> {
  yield fileSet(plan);
  yield encodeTerminator(plan.settings, inEntryArea(plan, 1).block);
  const store = new PlannedStore(plan);
  for (const file of plan.placement.files) {
    yield* entryOf(store, plan, file);
    if (file.source.children) yield directoryOf(plan, file);
  }
}

/** The entry in block `location` of the metadata file, its mirror or its bitmap, which lies at `block`. */
export function metadataEntry(
  plan: Plan,
  fileType: number,
  location: number,
  block: number,
  size: number,
): Buffer[] {
  const store = new PlannedStore(plan);
  const entry = newMetadataEntry(plan.settings, fileType, plan.time);
  const address = { partition: 0, block: location };
  const count = Math.ceil(size / plan.settings.blockSize);
  const runs = recordedRuns([{ partition: 0, block, count }]);
  return store.writeEntry(address, entry, 0, () =>
    storeMetadataExtents(store, entry, { address, size, runs }, UNIT_BLOCKS),
  );
}

function inEntryArea({ geometry: { entryStart } }: Plan, offset: number): Address {
  return { partition: entryStart.partition, block: entryStart.block + offset };
}

function fileSet(plan: Plan): Buffer {
  const { settings, placement, time } = plan;
  const { label, revision, blockSize } = settings;
  const bytes = Buffer.alloc(VOLUME_DESCRIPTOR_SIZE);
  writeFields(FILE_SET, bytes, {
    label,
    root: { ...NO_POINTER, ...inEntryArea(plan, placement.files[0].entryBlock), length: blockSize },
    domain: { identifier: Identifier.domain, revision, flags: 0 },
    recordingTime: time,
    interchangeLevel: 3,
    maxInterchangeLevel: 3,
    characterSets: 1,
    maxCharacterSets: 1,
    labelCharacterSet: CHARACTER_SET,
    characterSet: CHARACTER_SET,
    name: label,
  });
  return sealTag(settings, TagId.fileSet, inEntryArea(plan, 0).block, bytes);
}

/** No time may be before the creation time, which is the modification's (ECMA-167 4/14.17). */
function timesOf(
  { settings: { fixedTime } }: Plan,
  source: TreeEntry,
): Pick<TreeEntry, 'accessTime' | 'modifyTime' | 'changeTime'> {
  const modifyTime = Math.min(source.modifyTime, fixedTime ?? Infinity);
  // Reading or copying a tree changes these two, so a reproducible image leaves them out.
  const other = (time: number): number =>
    fixedTime === undefined ? Math.max(time, modifyTime) : modifyTime;
  return { accessTime: other(source.accessTime), modifyTime, changeTime: other(source.changeTime) };
}

/** The entry, and its lists of further descriptors. */
function entryOf(store: PlannedStore, plan: Plan, file: PlacedFile): Buffer[] {
  const { settings, geometry } = plan;
  const { source, size, contentBlock, contentBlocks: count } = file;
  const { fileType, links, uniqueId, device, target } = source;
  const { mode, uid = UNSET, gid = UNSET } = source.entry;
  const address = inEntryArea(plan, file.entryBlock);
  const times = timesOf(plan, source.entry);
  const entry = newEntry(settings, { fileType, uid, gid, links, uniqueId, ...times });
  setEntryMode(entry, mode);
  if (device)
    setEntryAreas(entry, encodeAttributeSpace(settings, address.block, [device]), 0, NO_BYTES);
  const { partition, block } = source.children
    ? inEntryArea(plan, contentBlock)
    : { partition: 0, block: geometry.dataStart + contentBlock };
  const runs = recordedRuns([{ partition, block, count }]);
  return store.writeEntry(address, entry, file.listCount, () => {
    if (target && count === 0) storeEmbedded(entry, target);
    else storeExtents(store, entry, { address, size, runs });
  });
}

function directoryOf(plan: Plan, { source, contentBlock }: PlacedFile): Buffer {
  const { settings, placement } = plan;
  const target = ({ index, fileType }: NumberedFile, uniqueId: number): Target =>
    targetOf(inEntryArea(plan, placement.files[index].entryBlock), { fileType, uniqueId });
  const parent = placement.files[source.parent].source;
  const names = (source.children ?? []).map(({ name, file, uniqueId }) =>
    Object.assign(target(file, uniqueId), { name }),
  );
  const first = inEntryArea(plan, contentBlock).block;
  const blockAt = (position: number): number => first + Math.floor(position / settings.blockSize);
  return encodeDirectory(settings, target(parent, parent.uniqueId), names, blockAt);
}
