// A CD as its tracks, however they are stored.

import type { Image } from '../../image.js';

export const MAX_TRACKS = 99;
export const DATA_BYTES = 2048;
export const MODE2_BYTES = 2336;
export const RAW_BYTES = 2352;
/** A raw sector followed by its subchannels. */
export const SUBCHANNEL_BYTES = 2448;
/** The sector of a data track that holds its volume's first descriptor. */
export const DESCRIPTOR_SECTOR = 16;
/** Two seconds: the usual gap before a track, and the time at which sector 0 lies. */
export const PREGAP_SECTORS = 150;

export interface Track {
  number: number;
  isAudio: boolean;
  /** The file that holds it, and the offset there of its first sector after any pregap. */
  file: Image;
  offset: number;
  /** The size of a sector as the file stores it. */
  sectorBytes: number;
  sectorCount: number;
  /** The disc's number for its first sector. */
  start: number;
  /** Audio whose samples have their high byte first. */
  isBigEndian?: boolean;
}

/** Lead-out, lead-in and pregap between a session and the next, which no image stores. */
export function gapAfterSession(session: number): number {
  return (session === 1 ? 6750 : 2250) + 4500 + PREGAP_SECTORS;
}
