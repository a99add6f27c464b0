// The structures of ECMA-119. A number recorded in both byte orders is read little-endian.

import { text, u16, u32, u8 } from '../image/layout.js';

export const SECTOR_BYTES = 2048;
/** Where a session's descriptors start, in sectors from its beginning. */
export const FIRST_DESCRIPTOR = 16;
export const STANDARD_IDENTIFIER = 'CD001';

export const DescriptorType = { primary: 1, supplementary: 2, terminator: 255 } as const;

/** ECMA-119 8.4 and 8.5. */
export const DESCRIPTOR = {
  type: u8(0),
  identifier: text(1, 5),
  version: u8(6),
  blocks: u32(80),
  escapes: text(88, 32),
  blockSize: u16(128),
  application: text(574, 128),
};
export const LABEL_OFFSET = 40;
export const LABEL_BYTES = 32;
export const ROOT_RECORD_OFFSET = 156;
export const CREATION_TIME_OFFSET = 813;

/** ECMA-119 9.1. */
export const RECORD = {
  length: u8(0),
  attributeBlocks: u8(1),
  block: u32(2),
  size: u32(10),
  flags: u8(25),
  unitBlocks: u8(26),
  gapBlocks: u8(27),
  nameBytes: u8(32),
};
export const RECORD_BLOCK_OFFSET = 2;
export const RECORD_SIZE_OFFSET = 10;
export const RECORD_TIME_OFFSET = 18;
export const RECORD_VOLUME_OFFSET = 28;
export const RECORD_NAME_OFFSET = 33;

export const RecordFlag = { directory: 0x02, associated: 0x04, continues: 0x80 } as const;

/** CD-ROM XA's field at the start of a record's system use area. */
export const XA_BYTES = 14;
export const XaFlag = { form1: 0x0800, form2: 0x1000, interleaved: 0x2000, audio: 0x4000 } as const;
