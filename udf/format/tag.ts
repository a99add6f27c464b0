// The tag that opens every descriptor (ECMA-167 3/7.2 and 4/7.2).

import { u16, u32, u8 } from '../../base/layout.js';
import { crc16 } from '../../base/crc16.js';

export const TAG_SIZE = 16;

export const TAG = {
  id: u16(0),
  version: u16(2),
  checksum: u8(4),
  serial: u16(6),
  crc: u16(8),
  crcLength: u16(10),
  location: u32(12),
};

export const TagId = {
  sparingTable: 0,
  primaryVolume: 1,
  anchor: 2,
  volumePointer: 3,
  implementationUse: 4,
  partition: 5,
  logicalVolume: 6,
  unallocatedSpace: 7,
  terminator: 8,
  integrity: 9,
  fileSet: 256,
  fileIdentifier: 257,
  allocationExtent: 258,
  indirectEntry: 259,
  terminalEntry: 260,
  fileEntry: 261,
  extendedAttributeHeader: 262,
  spaceTable: 263,
  spaceBitmap: 264,
  extendedFileEntry: 266,
} as const;

export function tagChecksum(bytes: Uint8Array, base = 0): number {
  let sum = 256 - bytes[base + 4];
  for (let at = base; at < base + TAG_SIZE; at++) sum += bytes[at];
  return sum & 0xff;
}

/** Whether the sixteen bytes are a tag at all. Zeros have a right checksum, but no version. */
export function isTag(bytes: Buffer, base = 0): boolean {
  if (base + TAG_SIZE > bytes.length) return false;
  return (
    TAG.version.get(bytes, base) !== 0 && TAG.checksum.get(bytes, base) === tagChecksum(bytes, base)
  );
}

/** How many bytes the CRC covers, with the tag. It may be more or fewer than the structure. */
export function checkedLength(bytes: Buffer, base = 0): number {
  return TAG_SIZE + TAG.crcLength.get(bytes, base);
}

/** What is wrong with the descriptor at `base`, if anything. `location` is the block it is in. */
export function tagFault(
  bytes: Buffer,
  ids: readonly number[],
  location: number | undefined,
  base = 0,
): string | undefined {
  return headerFault(bytes, ids, location, base) ?? crcFault(bytes, base);
}

/** Checks the tag's own sixteen bytes, and not the CRC of what follows. */
export function headerFault(
  bytes: Buffer,
  ids: readonly number[],
  location: number | undefined,
  base = 0,
): string | undefined {
  if (!isTag(bytes, base)) {
    const isBlank = bytes.subarray(base, base + TAG_SIZE).every((byte) => byte === 0);
    return isBlank ? 'it was never written' : 'its tag checksum is wrong';
  }
  const id = TAG.id.get(bytes, base);
  if (!ids.includes(id)) return `it is a descriptor of type ${id}`;
  const recorded = TAG.location.get(bytes, base);
  return location === undefined || recorded === location
    ? undefined
    : `it belongs in block ${recorded}`;
}

function crcFault(bytes: Buffer, base: number): string | undefined {
  const end = base + checkedLength(bytes, base);
  if (end > bytes.length) return 'its CRC length is too large';
  return crc16(bytes, base + TAG_SIZE, end) === TAG.crc.get(bytes, base)
    ? undefined
    : 'its CRC is wrong';
}
