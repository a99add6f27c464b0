// Nero's image: the tracks, then a chain of big-endian chunks that lists them, then its offset.

import { damaged, isUnusable, UnsupportedError } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import type { Contents } from '../container.js';
import { readBytes, type Image } from '../image.js';
import { hasMagic } from '../signatures.js';
import { sectorBytesAt } from './bare-bin.js';
import {
  DATA_BYTES,
  gapAfterSession,
  MAX_TRACKS,
  MODE2_BYTES,
  PREGAP_SECTORS,
  RAW_BYTES,
  FRAME_BYTES,
  type Track,
} from './track.js';

const FOOTER_BYTES = 12;
const MAX_CHAIN_BYTES = 1024 * 1024;
const CHUNK_HEADER_BYTES = 8;
const AT_ONCE_HEADER_BYTES = 22;

const SECTOR_BYTES_BY_CODE: Partial<Record<number, number>> = {
  0x00: DATA_BYTES,
  0x02: DATA_BYTES,
  0x03: MODE2_BYTES,
  0x05: RAW_BYTES,
  0x06: RAW_BYTES,
  0x07: RAW_BYTES,
  0x0f: FRAME_BYTES,
  0x10: FRAME_BYTES,
  0x11: FRAME_BYTES,
};
const AUDIO_MODES = [0x07, 0x10];
const SECTOR_SIZES = new Set(Object.values(SECTOR_BYTES_BY_CODE));

/** A track as its chunk lists it. Offsets are into the file. */
interface NrgTrack {
  mode: number;
  sectorBytes: number | undefined;
  offset: number;
  end: number;
  /** Bytes of pregap stored before `offset`; undefined where none ever is. */
  pregapBytes: number | undefined;
  /** The least that its first sector's number can be. */
  start: number;
}

/** Each chunk lists one session. Version 2 has 64-bit offsets where version 1 has 32. */
const SESSION_CHUNKS: Partial<Record<string, (body: Buffer) => NrgTrack[]>> = {
  DAOI: (body) => discAtOnce(body, 4),
  DAOX: (body) => discAtOnce(body, 8),
  ETNF: (body) => trackAtOnce(body, 4, 20),
  ETN2: (body) => trackAtOnce(body, 8, 32),
};

/** With an unusable list, the first track may still be found by its contents, or the bytes shown raw. */
export async function openNrg(
  image: Image,
  isRaw: boolean,
  warn: Warn,
): Promise<Contents | undefined> {
  try {
    return { image, tracks: await nrgTracks(image) };
  } catch (error) {
    if (!isUnusable(error) || (!isRaw && (await sectorBytesAt(image, 0)) === undefined))
      throw error;
    warn({ kind: 'damage', problem: error.message, advice: 'going by the sectors alone' });
    return undefined;
  }
}

async function nrgTracks(file: Image): Promise<Track[]> {
  const footer = await readBytes(file, file.size - FOOTER_BYTES, FOOTER_BYTES);
  const width = hasMagic(footer, 0, 'NER5') ? 8 : 4;
  const fault = (what: string): Error =>
    damaged(`the track list of ${file.name} is damaged: ${what}`);
  const chainStart = numberAt(footer, FOOTER_BYTES - width, width);
  const chainBytes = file.size - chainStart;
  if (chainBytes < 0 || chainBytes > MAX_CHAIN_BYTES) throw fault('it is not where it should be');
  const chain = await readBytes(file, chainStart, chainBytes);

  const tracks: Track[] = [];
  let [session, next] = [0, 0];
  for (let at = 0; at + CHUNK_HEADER_BYTES <= chain.length && !hasMagic(chain, at, 'END!');) {
    const list = SESSION_CHUNKS[chain.toString('latin1', at, at + 4)];
    const body = at + CHUNK_HEADER_BYTES;
    at = body + chain.readUInt32BE(at + 4);
    if (at > chain.length) throw fault('a chunk is too long');
    if (!list) continue;
    for (const [index, listed] of list(chain.subarray(body, at)).entries()) {
      const { mode, sectorBytes, offset, end, pregapBytes } = listed;
      const number = tracks.length + 1;
      const isAudio = AUDIO_MODES.includes(mode);
      if (number > MAX_TRACKS) throw fault(`it has over ${MAX_TRACKS} tracks`);
      if (!sectorBytes || !SECTOR_SIZES.has(sectorBytes) || (isAudio && sectorBytes < RAW_BYTES))
        throw new UnsupportedError(`track ${number} of ${file.name} is of an unknown kind`);
      if (offset > end || end > chainStart) throw fault(`track ${number} is outside the file`);
      const stored = Math.max(0, Math.floor((pregapBytes ?? 0) / sectorBytes));
      const pregap = pregapBytes === undefined ? PREGAP_SECTORS : stored;
      const gap = index === 0 ? gapAfterSession(session) : pregap;
      const start = number === 1 ? 0 : Math.max(listed.start, next + gap);
      const sectorCount = Math.floor((end - offset) / sectorBytes);
      tracks.push({ number, isAudio, file, offset, sectorBytes, sectorCount, start });
      next = start + sectorCount;
    }
    session++;
  }
  if (tracks.length === 0) throw fault('it has no tracks');
  return tracks;
}

function numberAt(bytes: Buffer, at: number, width: number): number {
  return width === 4 ? bytes.readUInt32BE(at) : Number(bytes.readBigUInt64BE(at));
}

function entriesOf(body: Buffer, length: number): Buffer[] {
  return Array.from({ length: Math.floor(body.length / length) }, (_, index) =>
    body.subarray(index * length, (index + 1) * length),
  );
}

/** An entry: ISRC (12), sector size (2), mode (1), 3 more, then pregap, start and end. */
function discAtOnce(body: Buffer, width: number): NrgTrack[] {
  return entriesOf(body.subarray(AT_ONCE_HEADER_BYTES), 18 + 3 * width).map((entry) => {
    const [pregap, offset, end] = [0, 1, 2].map((field) =>
      numberAt(entry, 18 + field * width, width),
    );
    const sectorBytes = entry.readUInt16BE(12);
    return { mode: entry[14], sectorBytes, offset, end, pregapBytes: offset - pregap, start: 0 };
  });
}

/** An entry: offset, length, mode (4), and a first sector that may leave the pregaps out. */
function trackAtOnce(body: Buffer, width: number, entryBytes: number): NrgTrack[] {
  return entriesOf(body, entryBytes).map((entry) => {
    const [offset, length] = [0, 1].map((field) => numberAt(entry, field * width, width));
    const mode = entry[2 * width + 3];
    return {
      mode,
      sectorBytes: SECTOR_BYTES_BY_CODE[mode],
      offset,
      end: offset + length,
      pregapBytes: undefined,
      start: entry.readUInt32BE(2 * width + 4),
    };
  });
}
