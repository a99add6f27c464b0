// The tracks of a CD or GD-ROM in a CHD. Each sector has a frame of 2448 bytes, whatever it holds, and
// each track is filled up to a multiple of four frames.

import { damaged } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import type { Image } from '../image.js';
import { StridedImage } from '../cd/strided-image.js';
import { MAX_TRACKS, SECTOR_BYTES_BY_MODE, FRAME_BYTES, type Track } from '../cd/track.js';
import type { MetadataEntry } from './metadata.js';

const TRACK_TAGS = ['CHTR', 'CHT2', 'CHGT', 'CHGD'];
const TRACK_PADDING = 4;
/** The oldest form is one entry of 32-bit numbers: a count, and then six for each track. */
const TABLE_TAG = 'CHCD';
const TABLE_MODES = Object.keys(SECTOR_BYTES_BY_MODE);

interface ChdTrack {
  mode: string;
  /** All that the CHD holds of it, and what follows that up to the next track. */
  frames: number;
  fillFrames: number;
  /** How many at the end of `frames` stand for a gap on a GD-ROM. */
  padFrames: number;
  pregap: number;
  isPregapStored: boolean;
  postgap: number;
  /** Only the first GD-ROM form kept its audio as the disc does. */
  isLittleEndian: boolean;
}

/** Returns undefined unless the metadata lists tracks. */
export function tracksOf(frames: Image, metadata: MetadataEntry[]): Track[] | undefined {
  const table = metadata.find(({ tag }) => tag === TABLE_TAG);
  const texts = metadata.filter(({ tag }) => TRACK_TAGS.includes(tag));
  if (!table && texts.length === 0) return undefined;
  const list = table && texts.length === 0 ? parseTable(table.bytes) : texts.map(parseText);
  const fault = damaged(`the track list of ${frames.name} is damaged`);
  if (list.length === 0 || list.length > MAX_TRACKS) throw fault;

  let [frame, sector] = [0, 0];
  return list.map((listed, index) => {
    const { mode, pregap, isPregapStored } = listed;
    const sectorBytes = SECTOR_BYTES_BY_MODE[mode];
    const held = listed.frames - listed.padFrames;
    // chdman copies an impossible pregap from the sheet that it was given.
    const storedPregap = isPregapStored && pregap < held ? pregap : 0;
    if (!sectorBytes || held <= 0 || (frame + held) * FRAME_BYTES > frames.size) throw fault;
    const file = new StridedImage(frames, {
      offset: frame * FRAME_BYTES,
      stride: FRAME_BYTES,
      width: sectorBytes,
      count: held,
    });
    const start = index === 0 ? 0 : sector + pregap;
    frame += listed.frames + listed.fillFrames;
    sector = start - storedPregap + listed.frames + listed.postgap;
    const isAudio = mode === 'AUDIO';
    return {
      number: index + 1,
      isAudio,
      isBigEndian: isAudio && !listed.isLittleEndian,
      file,
      offset: storedPregap * sectorBytes,
      sectorBytes,
      sectorCount: held - storedPregap,
      storedPregap,
      start,
    };
  });
}

/** The text is such as "TRACK:1 TYPE:MODE1_RAW SUBTYPE:NONE FRAMES:300 PREGAP:0 PGTYPE:MODE1". */
function parseText({ tag, bytes }: MetadataEntry): ChdTrack {
  const text = bytes.toString('latin1', 0, 256);
  const field = (name: string): string => new RegExp(`\\b${name}:(\\w+)`).exec(text)?.[1] ?? '';
  const count = (name: string): number => Number(/^\d{1,7}$/.exec(field(name))?.[0] ?? 0);
  const frames = count('FRAMES');
  return {
    mode: field('TYPE'),
    frames,
    fillFrames: roundUp(frames, TRACK_PADDING) - frames,
    padFrames: count('PAD'),
    pregap: count('PREGAP'),
    isPregapStored: field('PGTYPE').startsWith('V'),
    postgap: count('POSTGAP'),
    isLittleEndian: tag === 'CHGT',
  };
}

/** Its byte order is that of the machine that wrote it. A track's numbers start with its mode and end with its frames. */
function parseTable(bytes: Buffer): ChdTrack[] {
  const isBigEndian = bytes[0] === 0;
  const numberAt = (index: number): number => {
    if (4 * index + 4 > bytes.length) return 0;
    return isBigEndian ? bytes.readUInt32BE(4 * index) : bytes.readUInt32LE(4 * index);
  };
  return Array.from({ length: Math.min(MAX_TRACKS + 1, numberAt(0)) }, (_, track) => ({
    mode: TABLE_MODES.at(numberAt(1 + 6 * track)) ?? '',
    frames: numberAt(5 + 6 * track),
    fillFrames: numberAt(6 + 6 * track),
    padFrames: 0,
    pregap: 0,
    isPregapStored: false,
    postgap: 0,
    isLittleEndian: false,
  }));
}
