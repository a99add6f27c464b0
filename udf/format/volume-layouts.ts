// The descriptors outside the partitions (ECMA-167 part 3), and the tables UDF adds to them.

import { nested, text, u16, u32, u8, type Field } from '../../base/layout.js';
import { ENTITY_ID, LONG_AD, SHORT_AD, VOLUME_EXTENT } from './common.js';
import { dstring } from './cs0.js';
import { timestamp } from './timestamp.js';

export const LATEST_REVISION = 0x260;
export const BLOCK_SIZES = [512, 1024, 2048, 4096];
export const ANCHOR_BLOCK = 256;
/** The recognition sequence starts here, one descriptor per 2048 bytes or per block (2/8.3). */
export const RECOGNITION_OFFSET = 32768;
export const RECOGNITION = { type: u8(0), identifier: text(1, 5), version: u8(6) };

/** The one character set of UDF, as a charspec (1/7.2.1, UDF 2.1.2). */
export const CHARACTER_SET = 'OSTA Compressed Unicode';
/** The name within a charspec at `offset`; the type before it is zero. */
export const characterSet = (offset: number): Field<string> => text(offset + 1, 63);

/** 3/10.2 */
export const ANCHOR = { main: nested(16, VOLUME_EXTENT), reserve: nested(24, VOLUME_EXTENT) };

/** Of two descriptors for the same thing, the higher number prevails (3/8.4.3). */
export const SEQUENCE_NUMBER = u32(16);

/** 3/10.3 */
export const VOLUME_POINTER = { next: nested(20, VOLUME_EXTENT) };

/** 3/10.1 */
export const PRIMARY_VOLUME = {
  label: dstring(24, 32),
  volumeNumber: u16(56),
  volumeCount: u16(58),
  interchangeLevel: u16(60),
  maxInterchangeLevel: u16(62),
  characterSets: u32(64),
  maxCharacterSets: u32(68),
  volumeSet: dstring(72, 128),
  characterSet: characterSet(200),
  explanatoryCharacterSet: characterSet(264),
  recordingTime: timestamp(376),
  flags: u16(488),
};

/** 3/10.5, with the partition header (4/14.3). */
export const PARTITION = {
  number: u16(22),
  contents: text(25, 23),
  spaceTable: nested(56, SHORT_AD),
  spaceBitmap: nested(64, SHORT_AD),
  freedTable: nested(80, SHORT_AD),
  freedBitmap: nested(88, SHORT_AD),
  access: u32(184),
  start: u32(188),
  blockCount: u32(192),
};

/** Indexed by the partition's access type. UDF 2.60 gives 0 its meaning. */
export const ACCESS_NAMES = [
  'pseudo-overwritable',
  'read-only',
  'write-once',
  'rewritable',
  'overwritable',
] as const;

/** 3/10.6 */
export const LOGICAL_VOLUME = {
  label: dstring(84, 128),
  blockSize: u32(212),
  domain: nested(216, ENTITY_ID),
  fileSet: nested(248, LONG_AD),
  mapBytes: u32(264),
  mapCount: u32(268),
  implementation: text(273, 23),
  integrity: nested(432, VOLUME_EXTENT),
};
export const PARTITION_MAPS_OFFSET = 440;

/** 3/10.7 */
export const MAP_HEADER = { type: u8(0), length: u8(1) };
export const PHYSICAL_MAP = { volume: u16(2), number: u16(4) };
export const UDF_MAP = { kind: nested(4, ENTITY_ID), volume: u16(36), number: u16(38) };
/** UDF 2.2.9. The tables' blocks follow, four bytes each. */
export const SPARABLE_MAP = { packetBlocks: u16(40), tableCount: u8(42), tableBytes: u32(44) };
export const SPARING_TABLES_OFFSET = 48;
/** UDF 2.2.10 */
export const METADATA_MAP = {
  fileBlock: u32(40),
  mirrorBlock: u32(44),
  bitmapBlock: u32(48),
  allocationUnit: u32(52),
  alignmentUnit: u16(56),
  flags: u8(58),
};

/** The metadata map's flag for a mirror that has blocks of its own. */
export const DUPLICATE_METADATA = 1;

/** UDF 2.2.12 */
export const SPARING_TABLE = {
  kind: nested(16, ENTITY_ID),
  entryCount: u16(48),
  sequence: u32(52),
};
export const SPARING_ENTRIES_OFFSET = 56;
export const SPARING_ENTRY = { packet: u32(0), movedTo: u32(4) };

// What only a writer needs of the descriptors above.

export const PARTITION_REST = { isAllocated: u16(20) };
export const LOGICAL_VOLUME_REST = { characterSet: characterSet(20) };
/** 3/10.4, as UDF 2.2.7 fills it. */
export const VOLUME_INFORMATION = { characterSet: characterSet(52), label: dstring(116, 128) };
/** Where the entity identifiers of these descriptors are. */
export const ENTITY_OFFSETS = {
  primaryImplementation: 388,
  informationKind: 20,
  informationImplementation: 352,
  partitionImplementation: 196,
  logicalImplementation: 272,
  mapKind: 4,
} as const;
/** The size of most volume descriptors, and of the file set descriptor. */
export const VOLUME_DESCRIPTOR_SIZE = 512;
/** 3/10.8, with no extents. */
export const UNALLOCATED_SPACE_SIZE = 24;
