// A file entry, plain or extended, as a value.

import { damaged } from '../../base/errors.js';
import { u32 } from '../../base/layout.js';
import { describeAddress, type Address } from './common.js';
import {
  AdType,
  ATTRIBUTE,
  ATTRIBUTE_HEADER_SIZE,
  EXTENDED_FILE_ENTRY,
  EXTENDED_FILE_ENTRY_SIZE,
  FILE_ENTRY,
  FILE_ENTRY_SIZE,
  IcbFlag,
} from './file-layouts.js';
import { TAG, TagId } from './tag.js';

export const FILE_ENTRY_TAGS = [TagId.fileEntry, TagId.extendedFileEntry];

/** What stat needs. */
export interface EntryHeader {
  readonly address: Address;
  readonly strategy: number;
  readonly fileType: number;
  readonly flags: number;
  readonly adType: number;
  readonly uid: number;
  readonly gid: number;
  /** The permissions, as POSIX bits. */
  readonly mode: number;
  readonly links: number;
  readonly size: number;
  readonly recordedBlocks: number;
  readonly accessTime: number;
  readonly modifyTime: number;
  readonly changeTime: number;
  readonly uniqueId: number;
}

export interface FileEntry extends EntryHeader {
  readonly attributeFile: Address | undefined;
  readonly streams: Address | undefined;
  /** Bytes of its block that are left for descriptors or embedded data. */
  readonly room: number;
  readonly isExtended: boolean;
  /** Copies of the two areas after the header. */
  readonly attributes: Buffer;
  readonly descriptors: Buffer;
}

/** The length field of the pointer to the stream directory, to read without the rest of it. */
const STREAMS_LENGTH = u32(152);
const NO_BYTES = Buffer.alloc(0);

export function isExtendedEntry(block: Buffer): boolean {
  return TAG.id.get(block) === TagId.extendedFileEntry;
}

export function entryLayoutOf(block: Buffer): typeof FILE_ENTRY {
  return isExtendedEntry(block) ? EXTENDED_FILE_ENTRY : FILE_ENTRY;
}

export function entryHeaderSize(block: Buffer): number {
  return isExtendedEntry(block) ? EXTENDED_FILE_ENTRY_SIZE : FILE_ENTRY_SIZE;
}

/** UDF keeps five bits for each of other, group and owner; the low three are POSIX's. */
function modeOf(permissions: number, flags: number): number {
  const special =
    (flags & IcbFlag.setuid ? 0o4000 : 0) |
    (flags & IcbFlag.setgid ? 0o2000 : 0) |
    (flags & IcbFlag.sticky ? 0o1000 : 0);
  return special | (permissions & 0o7) | ((permissions >> 2) & 0o70) | ((permissions >> 4) & 0o700);
}

function addressIfAny(pointer: Address & { length: number }): Address | undefined {
  return pointer.length > 0 ? pointer : undefined;
}

/** `block` is a whole block whose tag has been verified. */
export function parseEntryHeader(block: Buffer, address: Address): EntryHeader {
  const layout = entryLayoutOf(block);
  const areaBytes = layout.attributeBytes.get(block) + layout.descriptorBytes.get(block);
  const flags = layout.flags.get(block);
  const size = layout.size.get(block);
  if (
    entryHeaderSize(block) + areaBytes > block.length ||
    !Number.isSafeInteger(size) ||
    (flags & 7) > AdType.embedded
  ) {
    throw damaged(`the file entry at ${describeAddress(address)} has impossible lengths or flags`);
  }
  return {
    address,
    strategy: layout.strategy.get(block),
    fileType: layout.fileType.get(block),
    flags,
    adType: flags & 7,
    uid: layout.uid.get(block),
    gid: layout.gid.get(block),
    mode: modeOf(layout.permissions.get(block), flags),
    // A stream directory's parent entry counts as a link, but is no name (UDF 3.3.5.1).
    links:
      layout.links.get(block) - (isExtendedEntry(block) && STREAMS_LENGTH.get(block) > 0 ? 1 : 0),
    size,
    recordedBlocks: layout.recordedBlocks.get(block),
    accessTime: layout.accessTime.get(block),
    modifyTime: layout.modifyTime.get(block),
    changeTime: layout.changeTime.get(block),
    uniqueId: layout.uniqueId.get(block),
  };
}

export function parseFileEntry(block: Buffer, address: Address): FileEntry {
  const header = parseEntryHeader(block, address);
  const layout = entryLayoutOf(block);
  const attributesStart = entryHeaderSize(block);
  const descriptorsStart = attributesStart + layout.attributeBytes.get(block);
  return Object.assign(header, {
    attributeFile: addressIfAny(layout.attributeFile.get(block)),
    streams: isExtendedEntry(block)
      ? addressIfAny(EXTENDED_FILE_ENTRY.streams.get(block))
      : undefined,
    room: block.length - descriptorsStart,
    isExtended: isExtendedEntry(block),
    attributes: copyOf(block, attributesStart, descriptorsStart),
    descriptors: copyOf(
      block,
      descriptorsStart,
      descriptorsStart + layout.descriptorBytes.get(block),
    ),
  });
}

function copyOf(block: Buffer, start: number, end: number): Buffer {
  return start === end ? NO_BYTES : Buffer.from(block.subarray(start, end));
}

/** Each extended attribute of an attribute space, whole. A bad length ends the list. */
export function splitAttributes(space: Buffer): Buffer[] {
  const attributes: Buffer[] = [];
  for (let at = ATTRIBUTE_HEADER_SIZE; at + 12 <= space.length;) {
    const length = ATTRIBUTE.length.get(space, at);
    if (length < 12 || at + length > space.length) break;
    attributes.push(space.subarray(at, at + length));
    at += length;
  }
  return attributes;
}
