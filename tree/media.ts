// The discs that a new volume may be burnt to, and what their players ask of it.

import { option } from '../base/mentions.js';
import type { Warning } from '../base/warnings.js';
import { revisionName } from '../udf/format/common.js';
import type { Settings } from '../udf/mkfs/settings.js';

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
const PLAYERS = [
  { folder: 'VIDEO_TS', name: 'DVD', revisions: ['1.02'] },
  { folder: 'BDMV', name: 'Blu-ray', revisions: ['2.50', '2.60'] },
];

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

/** Returns the reasons why a player would not read a volume made from `from`, whose root has `held`. */
export function playerWarnings(from: string, held: string[], settings: Settings): Warning[] {
  const names = held.map((name) => name.toUpperCase());
  const revision = revisionName(settings.revision);
  return PLAYERS.filter(({ folder }) => names.includes(folder)).flatMap(
    ({ folder, name, revisions }) => {
      const advice = [
        ...(revisions.includes(revision) ? [] : [option('revision', revisions[0])]),
        ...(settings.blockSize === SECTOR_BYTES ? [] : [option('blockSize', SECTOR_BYTES)]),
      ];
      if (advice.length === 0) return [];
      const problem = `${from} holds ${folder}, but ${name} players will not read this volume`;
      return { kind: 'choice', problem, advice: `give ${advice.join(' and ')}` };
    },
  );
}
