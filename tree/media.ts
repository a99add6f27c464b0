// The discs that a new volume may be burnt to.

import { option } from '../base/mentions.js';
import type { Warning } from '../base/warnings.js';

const SECTOR_BYTES = 2048;
/** The sectors on the smallest blank disc that is sold under each name. */
const SECTORS = {
  cd: 359_844,
  dvd: 2_295_104,
  'dvd-dl': 4_171_712,
  bd: 12_219_392,
  'bd-dl': 24_438_784,
};
/** A maker's gigabyte taken as 2^30 bytes is 7.4% too much. */
const NEAR_MISS = 1.08;

export type MediumName = keyof typeof SECTORS;

export const MEDIA = Object.keys(SECTORS) as MediumName[];

export function bytesOf(medium: MediumName): number {
  return SECTORS[medium] * SECTOR_BYTES;
}

export function overshootOf(size: number): Warning | undefined {
  const medium = MEDIA.find((name) => size > bytesOf(name) && size <= bytesOf(name) * NEAR_MISS);
  if (!medium) return undefined;
  const problem = `${size} bytes are ${size - bytesOf(medium)} too many to burn to a ${medium.toUpperCase()}`;
  return { kind: 'choice', problem, advice: `${option('size', medium)} makes one that fits` };
}
