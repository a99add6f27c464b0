// A CD as its tracks, however they are stored.

import type { Image } from '../image.js';

export const MAX_TRACKS = 99;
/** No track list goes past this sector, even where it lists a DVD's data as a track. */
export const MAX_SECTOR = 2 ** 22;
export const DATA_BYTES = 2048;
export const MODE2_BYTES = 2336;
export const RAW_BYTES = 2352;
export const SUBCHANNEL_BYTES = 96;
/** A raw sector followed by its subchannels. */
export const FRAME_BYTES = RAW_BYTES + SUBCHANNEL_BYTES;
/** The sector of a data track that holds its volume's first descriptor. */
export const DESCRIPTOR_SECTOR = 16;
/** Two seconds: the usual gap before a track, and the time at which sector 0 lies. */
export const PREGAP_SECTORS = 150;

const SECTORS_PER_SECOND = 75;
const FORM2_BYTES = 2324;
/** What an image may store of a data sector, apart from its subchannels. */
export const DATA_SECTOR_SIZES = [DATA_BYTES, FORM2_BYTES, MODE2_BYTES, RAW_BYTES];

/** By the names that cdrdao gave the modes, which CHD took over, and in the order of CHD's numbers for them. */
export const SECTOR_BYTES_BY_MODE: Partial<Record<string, number>> = {
  MODE1: DATA_BYTES,
  MODE1_RAW: RAW_BYTES,
  MODE2: MODE2_BYTES,
  MODE2_FORM1: DATA_BYTES,
  MODE2_FORM2: FORM2_BYTES,
  MODE2_FORM_MIX: MODE2_BYTES,
  MODE2_RAW: RAW_BYTES,
  AUDIO: RAW_BYTES,
};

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
  /** How many sectors of its pregap the file holds before `offset`, where that is known. */
  storedPregap?: number;
  /** Audio whose samples have their high byte first. */
  isBigEndian?: boolean;
}

/** Lead-out, lead-in and pregap between a session and the next, which no image stores. */
export function gapAfterSession(session: number): number {
  return (session === 1 ? 6750 : 2250) + 4500 + PREGAP_SECTORS;
}

export function sectorsOfClock(minutes: number, seconds: number, frames: number): number {
  return (minutes * 60 + seconds) * SECTORS_PER_SECOND + frames;
}

/** Returns a count of sectors as minutes, seconds and frames. */
export function clockOf(sectors: number): number[] {
  const seconds = Math.floor(sectors / SECTORS_PER_SECOND);
  return [Math.floor(seconds / 60), seconds % 60, sectors % SECTORS_PER_SECOND];
}
