// The tracks of a file of raw sectors that has no sheet.

import type { Image } from '../image.js';
import { isVolumeDescriptor, peek } from '../signatures.js';
import { addressOf, hasSync, HEADER_BYTES, SUBHEADER_BYTES } from './sector.js';
import {
  DATA_BYTES,
  DESCRIPTOR_SECTOR,
  MAX_TRACKS,
  MODE2_BYTES,
  RAW_BYTES,
  FRAME_BYTES,
  type Track,
} from './track.js';
import { startOfLoneTrack, withoutStoredPregap } from './track-start.js';

/** The last holds the Q subchannel alone. */
const RAW_SIZES = [RAW_BYTES, FRAME_BYTES, RAW_BYTES + 16];
const PROBE_BYTES = (DESCRIPTOR_SECTOR + 2) * FRAME_BYTES;

/** The length of the data sectors that start at `offset`, if their contents show it. */
export async function sectorBytesAt(file: Image, offset: number): Promise<number | undefined> {
  const head = await peek(file, offset, PROBE_BYTES);
  if (isVolumeDescriptor(head, DESCRIPTOR_SECTOR * DATA_BYTES)) return DATA_BYTES;
  const raw = RAW_SIZES.find((size) =>
    [0, DESCRIPTOR_SECTOR].some(
      (index) => hasSync(head.subarray(index * size)) && hasSync(head.subarray((index + 1) * size)),
    ),
  );
  if (raw) return raw;
  return isVolumeDescriptor(head, DESCRIPTOR_SECTOR * MODE2_BYTES + SUBHEADER_BYTES)
    ? MODE2_BYTES
    : undefined;
}

/** Undefined unless the file starts with raw data sectors, or is a later track saved alone. */
export async function tracksByHead(file: Image): Promise<Track[] | undefined> {
  const sectorBytes = await sectorBytesAt(file, 0);
  if (sectorBytes === undefined) return undefined;
  if (sectorBytes > MODE2_BYTES) return findRuns(file, sectorBytes);
  const track = wholeTrack(file, sectorBytes);
  const start = await startOfLoneTrack(track);
  if (start !== undefined) return [{ ...track, start }];
  return sectorBytes === MODE2_BYTES ? [track] : undefined;
}

/** Finds the tracks of a disc whose data comes after its audio, or after a pregap that is not data. */
export async function tracksFurtherIn(file: Image): Promise<Track[] | undefined> {
  for (const size of [DATA_BYTES, MODE2_BYTES, ...RAW_SIZES]) {
    const track = wholeTrack(file, size);
    const rest = await withoutStoredPregap(track);
    if (!rest) continue;
    if (size <= MODE2_BYTES) return [track];
    const [first, ...others] = await findRuns(file, size, rest.start);
    return [{ ...track, sectorCount: rest.start + first.sectorCount }, ...others];
  }
  for (const size of RAW_SIZES) {
    const tail = await peek(file, (Math.floor(file.size / size) - 2) * size, 2 * size);
    if (hasSync(tail) && hasSync(tail.subarray(size))) return findRuns(file, size);
  }
  return undefined;
}

function wholeTrack(file: Image, sectorBytes: number): Track {
  const sectorCount = Math.floor(file.size / sectorBytes);
  return { number: 1, isAudio: false, file, offset: 0, sectorBytes, sectorCount, start: 0 };
}

/**
 * Each run of audio, or of data whose headers count on without a jump, is one track. Where a run
 * ends is found by bisection. Nothing in a BIN tells one audio track from the next.
 */
async function findRuns(file: Image, sectorBytes: number, from = 0): Promise<Track[]> {
  const whole = wholeTrack(file, sectorBytes);
  const total = whole.sectorCount;
  const shiftAt = async (index: number): Promise<number | undefined> => {
    const header = await peek(file, index * sectorBytes, HEADER_BYTES);
    return hasSync(header) ? addressOf(header) - index : undefined;
  };
  // Three sectors vote, so that a damaged one does not end a run. Headers that do not count are 0.
  const kindAt = async (index: number): Promise<number | 'audio'> => {
    const [before, own, after] = await Promise.all([-1, 0, 1].map((step) => shiftAt(index + step)));
    if (before !== undefined && before === after) return before;
    if (own === undefined) return index === 0 && after !== undefined ? kindAt(1) : 'audio';
    return own === before || own === after ? own : 0;
  };
  const tracks: Track[] = [];
  for (let first = from; first < total;) {
    const kind = await kindAt(first);
    let end = total;
    if (tracks.length < MAX_TRACKS - 1 && (await kindAt(total - 1)) !== kind) {
      end = total - 1;
      for (let inside = first; end - inside > 1;) {
        const middle = Math.floor((inside + end) / 2);
        if ((await kindAt(middle)) === kind) inside = middle;
        else end = middle;
      }
    }
    const [number, offset, sectorCount] = [tracks.length + 1, first * sectorBytes, end - first];
    tracks.push({ ...whole, number, isAudio: kind === 'audio', offset, sectorCount, start: first });
    first = end;
  }
  return tracks;
}
