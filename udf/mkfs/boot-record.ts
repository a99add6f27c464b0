// The partition table of the drive layout. Windows wants a table on a hard disk and macOS wants UDF
// to fill the whole device, so the one partition starts at sector 0 and holds the table itself.

import { u16, u32, u8, writeFields } from '../../base/layout.js';
import type { Plan } from './plan.js';

const BOOT_RECORD = {
  diskId: u32(440),
  type: u8(450),
  firstSector: u32(454),
  sectorCount: u32(458),
  signature: u16(510),
};
const FIRST_PLACE_OFFSET = 447;
const LAST_PLACE_OFFSET = 451;
/** Shared by NTFS, exFAT and UDF. */
const INSTALLABLE_FILE_SYSTEM = 0x07;
const [CYLINDERS, HEADS, SECTORS] = [1024, 255, 63];

export function bootRecord({ geometry: { blockCount }, uuid }: Plan): Buffer {
  const bytes = Buffer.alloc(512);
  writeFields(BOOT_RECORD, bytes, {
    diskId: parseInt(uuid.slice(8), 16),
    type: INSTALLABLE_FILE_SYSTEM,
    firstSector: 0,
    sectorCount: blockCount,
    signature: 0xaa55,
  });
  bytes.set(placeOf(0), FIRST_PLACE_OFFSET);
  bytes.set(placeOf(blockCount - 1), LAST_PLACE_OFFSET);
  return bytes;
}

/** Returns head, sector and cylinder, or the highest of each for a sector that they cannot reach. */
function placeOf(sector: number): number[] {
  const reachable = Math.min(sector, CYLINDERS * HEADS * SECTORS - 1);
  const track = Math.floor(reachable / SECTORS);
  const cylinder = Math.floor(track / HEADS);
  return [track % HEADS, ((reachable % SECTORS) + 1) | ((cylinder >> 8) << 6), cylinder & 0xff];
}
