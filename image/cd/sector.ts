// One stored sector of a data track (ECMA-130 14, and CD-ROM XA for the two forms of mode 2).

import { edcOf } from './edc.js';
import { DATA_BYTES, MODE2_BYTES, PREGAP_SECTORS, RAW_BYTES, sectorsOfClock } from './track.js';

export const SYNC = Buffer.from('00ffffffffffffffffffff00', 'hex');
export const HEADER_BYTES = 16;
export const MODE_OFFSET = 15;
export const SUBHEADER_BYTES = 8;
const SUBMODE_OFFSET = 2;
const SUBMODE_FORM2 = 0x20;

interface SectorShape {
  /** Mode 1 counts as Form 1. */
  form: 'form1' | 'form2';
  /** Offsets into the stored sector. Only mode 2 has a subheader. */
  data: number;
  subheader: number | undefined;
}

export function hasSync(sector: Buffer): boolean {
  return sector.length >= HEADER_BYTES && SYNC.compare(sector, 0, SYNC.length) === 0;
}

/** The sector number in a raw sector's header. */
export function addressOf(sector: Buffer): number {
  const [minute, second, frame] = [12, 13, 14].map(
    (at) => (sector[at] >> 4) * 10 + (sector[at] & 15),
  );
  return sectorsOfClock(minute, second, frame) - PREGAP_SECTORS;
}

/** Undefined for what is not a data sector. `sector` is exactly one, as stored. */
export function shapeOf(sector: Buffer): SectorShape | undefined {
  if (sector.length === DATA_BYTES) return { form: 'form1', data: 0, subheader: undefined };
  if (sector.length < MODE2_BYTES) return { form: 'form2', data: 0, subheader: undefined };
  let subheader = 0;
  if (sector.length >= RAW_BYTES) {
    const mode = hasSync(sector) ? sector[MODE_OFFSET] & 3 : 3;
    if (mode === 3) return undefined;
    if (mode !== 2) return { form: 'form1', data: HEADER_BYTES, subheader: undefined };
    subheader = HEADER_BYTES;
  }
  const form = sector[subheader + SUBMODE_OFFSET] & SUBMODE_FORM2 ? 'form2' : 'form1';
  return { form, data: subheader + SUBHEADER_BYTES, subheader };
}

/** Undefined where none is recorded. Form 2 is not checked: its players expect errors. */
export function matchesChecksum(
  sector: Buffer,
  { form, data, subheader }: SectorShape,
): boolean | undefined {
  const end = data + DATA_BYTES;
  const recorded = form === 'form1' && end < sector.length ? sector.readUInt32LE(end) : 0;
  return recorded === 0 ? undefined : edcOf(sector.subarray(subheader ?? 0, end)) === recorded;
}
