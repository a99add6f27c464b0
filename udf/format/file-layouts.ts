// The descriptors inside a partition (ECMA-167 part 4).

import { nested, text, u16, u32, u64, u8 } from '../../base/layout.js';
import { ENTITY_ID, LONG_AD } from './common.js';
import { dstring } from './cs0.js';
import { timestamp } from './timestamp.js';
import { characterSet } from './volume-layouts.js';

/** 4/14.1 */
export const FILE_SET = {
  recordingTime: timestamp(16),
  interchangeLevel: u16(28),
  maxInterchangeLevel: u16(30),
  characterSets: u32(32),
  maxCharacterSets: u32(36),
  number: u32(40),
  descriptorNumber: u32(44),
  labelCharacterSet: characterSet(48),
  label: dstring(112, 128),
  characterSet: characterSet(240),
  name: dstring(304, 32),
  root: nested(400, LONG_AD),
  domain: nested(416, ENTITY_ID),
  next: nested(448, LONG_AD),
  systemStreams: nested(464, LONG_AD),
};

/** 4/14.6, at its place after the tag. */
export const ICB_TAG = { strategy: u16(20), maxEntries: u16(24), fileType: u8(27), flags: u16(34) };

/** A file has one entry, which is changed in place (UDF 2.3.5.1). */
export const PLAIN_STRATEGY = 4;

export const FileType = {
  unspecified: 0,
  spaceTable: 1,
  directory: 4,
  regular: 5,
  block: 6,
  character: 7,
  extendedAttributes: 8,
  fifo: 9,
  socket: 10,
  symlink: 12,
  streamDirectory: 13,
  vat: 248,
  realTime: 249,
  metadata: 250,
  metadataMirror: 251,
  metadataBitmap: 252,
} as const;

/** By the names that fs/ has for them. */
export const FILE_TYPES = { ...FileType, file: FileType.regular };

/** The low three bits of the ICB flags. */
export const AdType = { short: 0, long: 1, extended: 2, embedded: 3 } as const;
export const IcbFlag = {
  setuid: 0x40,
  setgid: 0x80,
  sticky: 0x100,
  stream: 0x2000,
} as const;

const EITHER_ENTRY = {
  ...ICB_TAG,
  uid: u32(36),
  gid: u32(40),
  permissions: u32(44),
  links: u16(48),
  size: u64(56),
};

/** 4/14.9. The extended attributes follow the header, and the allocation descriptors them. */
export const FILE_ENTRY = {
  ...EITHER_ENTRY,
  recordedBlocks: u64(64),
  accessTime: timestamp(72),
  modifyTime: timestamp(84),
  changeTime: timestamp(96),
  checkpoint: u32(108),
  attributeFile: nested(112, LONG_AD),
  uniqueId: u64(160),
  attributeBytes: u32(168),
  descriptorBytes: u32(172),
};
export const FILE_ENTRY_SIZE = 176;

/** 4/14.17 */
export const EXTENDED_FILE_ENTRY = {
  ...EITHER_ENTRY,
  objectSize: u64(64),
  recordedBlocks: u64(72),
  accessTime: timestamp(80),
  modifyTime: timestamp(92),
  createTime: timestamp(104),
  changeTime: timestamp(116),
  checkpoint: u32(128),
  attributeFile: nested(136, LONG_AD),
  streams: nested(152, LONG_AD),
  uniqueId: u64(200),
  attributeBytes: u32(208),
  descriptorBytes: u32(212),
};
export const EXTENDED_FILE_ENTRY_SIZE = 216;

/** Unique IDs below this belong to the root and to Macintosh (UDF 3.2.1.1). */
export const FIRST_UNIQUE_ID = 16;

export const MAX_LINKS = 0xffff;

/** Stands where a file has no stream directory or no attribute file. */
export const NO_POINTER = { length: 0, block: 0, partition: 0, flags: 0, uniqueId: 0 };

/** 4/14.7 */
export const INDIRECT_ENTRY = { target: nested(36, LONG_AD) };

/** 4/14.4. Implementation use follows, then the name, then padding to four bytes. */
export const FILE_IDENTIFIER = {
  version: u16(16),
  flags: u8(18),
  nameBytes: u8(19),
  entryLength: u32(20),
  block: u32(24),
  partition: u16(28),
  uniqueId: u32(32),
  useBytes: u16(36),
};
export const FILE_IDENTIFIER_SIZE = 38;
export const IdentifierFlag = {
  hidden: 1,
  directory: 2,
  deleted: 4,
  parent: 8,
  metadata: 16,
} as const;

/** 4/14.10.1 opens the extended attributes; each then starts with 4/14.10.2. */
export const ATTRIBUTE_HEADER = { implementationStart: u32(16), applicationStart: u32(20) };
export const ATTRIBUTE_HEADER_SIZE = 24;
export const ATTRIBUTE = { type: u32(0), subtype: u8(4), length: u32(8) };
export const AttributeType = {
  device: 12,
  implementationUse: 2048,
  applicationUse: 65536,
} as const;
/** 4/14.10.7 */
export const DEVICE_ATTRIBUTE = { useBytes: u32(12), major: u32(16), minor: u32(20) };
export const DEVICE_ATTRIBUTE_SIZE = 24;
/** 4/14.10.8 and 4/14.10.9 */
export const USE_ATTRIBUTE = { useBytes: u32(12), identifier: text(17, 23) };
export const USE_ATTRIBUTE_SIZE = 48;
