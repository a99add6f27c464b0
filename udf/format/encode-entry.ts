// Writing a file entry and its extended attributes.

import { writeFields, type ValuesOf } from '../../base/layout.js';
import { ENTITY_ID_SIZE, putImplementationId, sealTag, type Dialect } from './encode.js';
import { entryHeaderSize, entryLayoutOf, isExtendedEntry } from './file-entry.js';
import {
  ATTRIBUTE,
  ATTRIBUTE_HEADER,
  ATTRIBUTE_HEADER_SIZE,
  AttributeType,
  DEVICE_ATTRIBUTE,
  DEVICE_ATTRIBUTE_SIZE,
  EXTENDED_FILE_ENTRY,
  EXTENDED_FILE_ENTRY_SIZE,
  FILE_ENTRY,
  FILE_ENTRY_SIZE,
  IcbFlag,
  PLAIN_STRATEGY,
} from './file-layouts.js';
import { TAG, TagId } from './tag.js';

const MODE_FLAGS = IcbFlag.setuid | IcbFlag.setgid | IcbFlag.sticky;

/** A block for a new file entry, extended from UDF 2.00 on. `sealEntry` finishes it. */
export function newEntry(
  dialect: Dialect,
  fields: Partial<ValuesOf<typeof FILE_ENTRY>>,
  block: Buffer = Buffer.allocUnsafe(dialect.blockSize),
): Buffer {
  block.fill(0);
  const isExtended = hasExtendedEntries(dialect);
  TAG.id.set(block, isExtended ? TagId.extendedFileEntry : TagId.fileEntry);
  const layout = entryLayoutOf(block);
  layout.strategy.set(block, PLAIN_STRATEGY);
  layout.maxEntries.set(block, 1);
  layout.checkpoint.set(block, 1);
  writeFields(layout, block, fields);
  if (isExtended) {
    EXTENDED_FILE_ENTRY.createTime.set(block, fields.modifyTime ?? 0);
    EXTENDED_FILE_ENTRY.objectSize.set(block, fields.size ?? 0);
  }
  putImplementationId(block, isExtended ? 168 : 128);
  return block;
}

function hasExtendedEntries({ revision }: Dialect): boolean {
  return revision >= 0x200;
}

/** What `roomIn` would return for a block from `newEntry`. */
export function roomInNewEntry(dialect: Dialect): number {
  return (
    dialect.blockSize - (hasExtendedEntries(dialect) ? EXTENDED_FILE_ENTRY_SIZE : FILE_ENTRY_SIZE)
  );
}

/** Windows lets a file be deleted only with the delete permission, so that goes with write. */
export function setEntryMode(block: Buffer, mode: number): void {
  const [CHANGE_ATTRIBUTES, DELETE] = [8, 16];
  const widen = (bits: number): number => (bits & 7) | (bits & 2 ? DELETE : 0);
  FILE_ENTRY.permissions.set(
    block,
    widen(mode) | (widen(mode >> 3) << 5) | ((widen(mode >> 6) | CHANGE_ATTRIBUTES) << 10),
  );
  const special =
    (mode & 0o4000 ? IcbFlag.setuid : 0) |
    (mode & 0o2000 ? IcbFlag.setgid : 0) |
    (mode & 0o1000 ? IcbFlag.sticky : 0);
  FILE_ENTRY.flags.set(block, (FILE_ENTRY.flags.get(block) & ~MODE_FLAGS) | special);
}

/** Replaces the two areas after the header. They must fit, and not be views of `block`. */
export function setEntryAreas(
  block: Buffer,
  attributes: Buffer,
  adType: number,
  body: Buffer,
): void {
  const layout = entryLayoutOf(block);
  const start = entryHeaderSize(block);
  block.fill(0, start).set(attributes, start);
  block.set(body, start + attributes.length);
  layout.attributeBytes.set(block, attributes.length);
  layout.descriptorBytes.set(block, body.length);
  layout.flags.set(block, (layout.flags.get(block) & ~7) | adType);
}

/** Bytes that an entry has for descriptors or embedded data. */
export function roomIn(block: Buffer): number {
  return block.length - entryHeaderSize(block) - entryLayoutOf(block).attributeBytes.get(block);
}

/** Replaces an entry's descriptors or embedded data, and the sizes that follow from them. */
export function setEntryBody(
  block: Buffer,
  adType: number,
  body: Buffer,
  size: number,
  recordedBlocks: number,
): void {
  const layout = entryLayoutOf(block);
  const attributes = block.subarray(entryHeaderSize(block), block.length - roomIn(block));
  setEntryAreas(block, Buffer.from(attributes), adType, body);
  if (isExtendedEntry(block)) {
    const streamBytes = EXTENDED_FILE_ENTRY.objectSize.get(block) - layout.size.get(block);
    EXTENDED_FILE_ENTRY.objectSize.set(block, size + Math.max(0, streamBytes));
  }
  layout.size.set(block, size);
  layout.recordedBlocks.set(block, recordedBlocks);
}

export function sealEntry(dialect: Dialect, location: number, block: Buffer): Buffer {
  const layout = entryLayoutOf(block);
  const length =
    entryHeaderSize(block) + layout.attributeBytes.get(block) + layout.descriptorBytes.get(block);
  sealTag(dialect, TAG.id.get(block), location, block.subarray(0, length));
  return block;
}

/** An attribute space. The three classes of attribute must come in order (ECMA-167 4/9.1). */
export function encodeAttributeSpace(
  dialect: Dialect,
  location: number,
  attributes: readonly Buffer[],
): Buffer {
  if (attributes.length === 0) return Buffer.alloc(0);
  const classOf = (bytes: Buffer): number =>
    Number(ATTRIBUTE.type.get(bytes) >= AttributeType.implementationUse) +
    Number(ATTRIBUTE.type.get(bytes) >= AttributeType.applicationUse);
  const sorted = attributes.toSorted((a, b) => classOf(a) - classOf(b));
  const space = Buffer.concat([Buffer.alloc(ATTRIBUTE_HEADER_SIZE), ...sorted]);
  const startOf = (wanted: number): number => {
    if (!sorted.some((bytes) => classOf(bytes) === wanted))
      return dialect.revision >= 0x200 ? 0xffffffff : space.length;
    return sorted.reduce(
      (sum, bytes) => sum + (classOf(bytes) < wanted ? bytes.length : 0),
      ATTRIBUTE_HEADER_SIZE,
    );
  };
  writeFields(ATTRIBUTE_HEADER, space, {
    implementationStart: startOf(1),
    applicationStart: startOf(2),
  });
  sealTag(
    dialect,
    TagId.extendedAttributeHeader,
    location,
    space.subarray(0, ATTRIBUTE_HEADER_SIZE),
  );
  return space;
}

export function encodeDeviceAttribute(major: number, minor: number): Buffer {
  const bytes = Buffer.alloc(DEVICE_ATTRIBUTE_SIZE + ENTITY_ID_SIZE);
  writeFields(ATTRIBUTE, bytes, { type: AttributeType.device, subtype: 1, length: bytes.length });
  writeFields(DEVICE_ATTRIBUTE, bytes, { useBytes: ENTITY_ID_SIZE, major, minor });
  putImplementationId(bytes, DEVICE_ATTRIBUTE_SIZE);
  return bytes;
}
