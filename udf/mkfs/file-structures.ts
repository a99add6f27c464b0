// The entry area of a new volume: the file set, and each file's entry and each directory.

import { writeFields } from '../../base/layout.js';
import { Identifier, type Address } from '../format/common.js';
import { sealTag } from '../format/encode.js';
import {
  encodeAttributeSpace,
  newEntry,
  sealEntry,
  setEntryAreas,
  setEntryMode,
} from '../format/encode-entry.js';
import { contiguousDescriptors, encodeDescriptorChain } from '../format/encode-extents.js';
import { encodeIdentifier, identifierLength } from '../format/encode-names.js';
import { encodeTerminator } from '../format/encode-volume.js';
import { AdType, FILE_SET, FILE_SET_REST, IdentifierFlag } from '../format/file-layouts.js';
import { TagId } from '../format/tag.js';
import { CHARACTER_SET, VOLUME_DESCRIPTOR_SIZE } from '../format/volume-layouts.js';
import type { PlacedFile } from './placement.js';
import type { Plan } from './plan.js';
import type { SourceFile } from './source-tree.js';

const NO_BYTES = Buffer.alloc(0);

/** In the order of their blocks; each piece starts a new one. */
export function* entryArea(plan: Plan): Generator<Buffer> {
  yield fileSet(plan);
  yield encodeTerminator(plan.settings, inEntryArea(plan, 1).block);
  for (const file of plan.placement.files) {
    yield* entryOf(plan, file);
    if (file.source.children) yield directoryOf(plan, file);
  }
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
    root: {
      ...inEntryArea(plan, placement.files[0].entryBlock),
      length: blockSize,
      flags: 0,
      uniqueId: 0,
    },
    domain: { identifier: Identifier.domain, revision, flags: 0 },
  });
  writeFields(FILE_SET_REST, bytes, {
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
  source: SourceFile,
): Pick<SourceFile, 'accessTime' | 'modifyTime' | 'changeTime'> {
  const modifyTime = Math.min(source.modifyTime, fixedTime ?? Infinity);
  // Reading or copying a tree changes these two, so a reproducible image leaves them out.
  const other = (time: number): number =>
    fixedTime === undefined ? Math.max(time, modifyTime) : modifyTime;
  return { accessTime: other(source.accessTime), modifyTime, changeTime: other(source.changeTime) };
}

/** The entry, and its lists of further descriptors. */
function entryOf(plan: Plan, file: PlacedFile): Buffer[] {
  const { settings, geometry } = plan;
  const { source, size, adType, entryBlock, contentBlock } = file;
  const { fileType, uid, gid, links, device, target } = source;
  const location = inEntryArea(plan, entryBlock).block;
  const block = newEntry(settings, {
    fileType,
    uid,
    gid,
    links,
    size,
    recordedBlocks: file.contentBlocks,
    uniqueId: source.uniqueId,
    ...timesOf(plan, source),
  });
  setEntryMode(block, source.mode);
  const start = source.children
    ? inEntryArea(plan, contentBlock)
    : { partition: 0, block: geometry.dataStart + contentBlock };
  const places = Array.from({ length: file.listCount }, (_, index) =>
    inEntryArea(plan, entryBlock + 1 + index),
  );
  const { body, lists } =
    target && adType === AdType.embedded
      ? { body: target, lists: [] }
      : encodeDescriptorChain(
          settings,
          contiguousDescriptors(settings, start, size),
          adType,
          file.room,
          places,
        );
  setEntryAreas(
    block,
    encodeAttributeSpace(settings, location, device ? [device] : []),
    adType,
    body,
  );
  return [sealEntry(settings, location, block), ...lists];
}

function directoryOf(plan: Plan, { source, size, contentBlock }: PlacedFile): Buffer {
  const { settings, placement } = plan;
  const bytes = Buffer.alloc(size);
  let position = 0;
  const add = (name: Buffer, file: SourceFile, uniqueId: number, flags: number): void => {
    const location = inEntryArea(
      plan,
      contentBlock + Math.floor(position / settings.blockSize),
    ).block;
    position += encodeIdentifier(
      settings,
      location,
      identifierLength(settings, position, name.length),
      {
        name,
        flags: flags | (file.children ? IdentifierFlag.directory : 0),
        address: inEntryArea(plan, placement.files[file.index].entryBlock),
        uniqueId,
      },
    ).copy(bytes, position);
  };
  const parent = placement.files[source.parent].source;
  add(NO_BYTES, parent, parent.uniqueId, IdentifierFlag.parent);
  for (const { name, file, uniqueId } of source.children ?? []) add(name, file, uniqueId, 0);
  return bytes;
}
