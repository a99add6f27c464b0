// The structures of ECMA-119. A number recorded in both byte orders is read little-endian.

import { text, u16, u32, u8 } from '../base/layout.js';

export const SECTOR_BYTES = 2048;
/** Where a session's descriptors start, in sectors from its beginning. */
export const FIRST_DESCRIPTOR = 16;

export const DescriptorType = { primary: 1, supplementary: 2, terminator: 255 } as const;

/** ECMA-119 8.4 and 8.5. */
const ISO_DESCRIPTOR = {
  identifier: 'CD001',
  fields: {
    type: u8(0),
    identifier: text(1, 5),
    version: u8(6),
    escapes: text(88, 32),
    blockSize: u16(128),
    application: text(574, 128),
  },
  labelOffset: 40,
  blocksOffset: 80,
  rootOffset: 156,
  createdOffset: 813,
  isHighSierra: false,
};
/** The proposal of 1986 that ISO 9660 was made from. Its times have no zone. */
const HIGH_SIERRA_DESCRIPTOR: typeof ISO_DESCRIPTOR = {
  identifier: 'CDROM',
  fields: {
    type: u8(8),
    identifier: text(9, 5),
    version: u8(14),
    escapes: text(96, 32),
    blockSize: u16(136),
    application: text(598, 128),
  },
  labelOffset: 48,
  blocksOffset: 88,
  rootOffset: 180,
  createdOffset: 790,
  isHighSierra: true,
};
/** ISO 9660 is tried first, since its label may hold High Sierra's identifier. */
export const DESCRIPTOR_LAYOUTS = [ISO_DESCRIPTOR, HIGH_SIERRA_DESCRIPTOR];
export const LABEL_BYTES = 32;

/** ECMA-119 9.1. */
export const RECORD = {
  length: u8(0),
  attributeBlocks: u8(1),
  block: u32(2),
  size: u32(10),
  highSierraFlags: u8(24),
  flags: u8(25),
  unitBlocks: u8(26),
  gapBlocks: u8(27),
  nameBytes: u8(32),
};
export const RecordOffset = { block: 2, size: 10, time: 18, volume: 28, name: 33 } as const;

export const RecordFlag = { directory: 0x02, associated: 0x04, continues: 0x80 } as const;

/** CD-ROM XA's field at the start of a record's system use area. */
export const XA_BYTES = 14;
export const XaFlag = { form1: 0x0800, form2: 0x1000, interleaved: 0x2000, audio: 0x4000 } as const;
