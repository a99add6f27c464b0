// The commands of a cue sheet that say where things are. The others are passed over.

import { invalid } from '../../../base/errors.js';
import type { Warn } from '../../../base/warnings.js';
import { DATA_SECTOR_SIZES, MAX_TRACKS, RAW_BYTES, sectorsOfClock, FRAME_BYTES } from '../track.js';

const MAX_LINE_CHARACTERS = 4096;
const FILE_TYPES = /\s(BINARY|MOTOROLA|WAVE?|AIFF|MP3|FLAC|OGG|APE)$/i;
const DATA_SIZES = [...DATA_SECTOR_SIZES, FRAME_BYTES];

export interface CueFile {
  name: string;
  /** In upper case. */
  type: string;
}

/** A point in one of the sheet's files, in sectors. */
interface CuePoint {
  file: CueFile;
  sector: number;
}

export interface CueTrack {
  number: number;
  session: number;
  isAudio: boolean;
  sectorBytes: number;
  /** Its first index, which is its stored pregap if it has one; and INDEX 01. */
  first: CuePoint;
  start: CuePoint;
  /** Sectors of the disc, before it and after it, that no file stores. */
  pregap: number;
  postgap: number;
}

/** `file` is the one that was named last before the track. */
type CueDraft = Omit<CueTrack, 'first' | 'start'> & Partial<CueTrack> & { file: CueFile };

/** Returns the files in which tracks start, in order. */
export function filesOf(tracks: CueTrack[]): CueFile[] {
  return [...new Set(tracks.map(({ start }) => start.file))];
}

export function parseCueSheet(sheetName: string, text: string, warn: Warn): CueTrack[] {
  const parser = new Parser();
  const { notes } = parser;
  for (const [index, line] of text.split('\n').entries()) {
    const fault = parser.take(line.slice(0, MAX_LINE_CHARACTERS).trim());
    if (fault) throw invalid(`${sheetName}, line ${index + 1}: ${fault}`);
  }
  if (parser.tracks.length === 0) throw invalid(`${sheetName} lists no TRACK`);
  const tracks: CueTrack[] = [];
  for (const { file, ...draft } of parser.tracks) {
    const isFirstInFile = tracks.at(-1)?.start.file !== file;
    const first = draft.first ?? (isFirstInFile ? { file, sector: 0 } : undefined);
    if (first) tracks.push({ ...draft, first, start: draft.start ?? first });
    else if (draft.isAudio)
      notes.set(`track ${draft.number} has no INDEX`, 'it stays part of the one before');
    else
      throw invalid(
        `${sheetName}: track ${draft.number} has no INDEX to say where it starts; add one, or move the sheet away and name the BIN`,
      );
    if (first && !draft.start)
      notes.set('a track has no INDEX 01', 'it starts at its first INDEX, or else with its file');
  }
  for (const [problem, advice] of notes)
    warn({ kind: 'irregular', problem: `${sheetName}: ${problem}`, advice });
  return tracks;
}

/** Each method returns what is wrong with its line, if anything is. */
class Parser {
  readonly tracks: CueDraft[] = [];
  /** The mistakes whose meaning is clear, each with what is done about it. */
  readonly notes = new Map<string, string>();
  private file: CueFile | undefined = undefined;
  private session = 1;
  private lastPoint: CuePoint | undefined = undefined;

  take(line: string): string | undefined {
    const [word, ...values] = line.split(/\s+/);
    const command = word.toUpperCase();
    if (/^FILE($|")/.test(command)) return this.addFile(line.slice('FILE'.length).trim());
    if (command === 'TRACK') return this.addTrack(values);
    if (command === 'REM' && /^SESSION \d\d?$/i.test(values.join(' ')))
      this.session = Number(values[1]);
    if (!['INDEX', 'PREGAP', 'POSTGAP'].includes(command)) return undefined;
    const track = this.tracks.at(-1);
    if (!track) return `${command} comes before any TRACK`;
    const time = values.at(command === 'INDEX' ? 1 : 0) ?? '';
    const sectors = this.sectorsOf(time);
    if (sectors === undefined) return `"${time}" is not a time in minutes:seconds:frames`;
    if (command === 'INDEX') return this.addIndex(track, values[0], sectors);
    track[command === 'PREGAP' ? 'pregap' : 'postgap'] = sectors;
    return undefined;
  }

  private addFile(rest: string): string | undefined {
    const quoted =
      /^["\u201c](.*)["\u201d]\s*(\w*)[^"]*$/s.exec(rest) ?? /^'(.*)'\s*(\w*)$/s.exec(rest);
    const type = quoted?.[2] ?? FILE_TYPES.exec(rest)?.[1] ?? '';
    const name = quoted?.[1] ?? rest.slice(0, rest.length - type.length).trim();
    this.file = { name, type: type.toUpperCase() || 'BINARY' };
    return name === '' || /\p{Cc}/u.test(name.replace(/[\x80-\x9f]/g, ''))
      ? 'FILE has no usable name'
      : undefined;
  }

  private addTrack([digits = '', kind = '']: string[]): string | undefined {
    if (!this.file) return 'TRACK comes before any FILE';
    if (!/^\d+$/.test(digits)) return `"${digits}" is not a track number`;
    const number = Math.max(Number(digits), (this.tracks.at(-1)?.number ?? 0) + 1);
    if (number > MAX_TRACKS) return `a disc has no track past ${MAX_TRACKS}`;
    if (number !== Number(digits))
      this.notes.set('its track numbers do not count upward from 1', 'taking the tracks in order');
    const isAudio = /^(AUDIO|CDG)$/i.test(kind);
    let sectorBytes = Number(/^(?:MODE[12]|CDI)\/(\d+)$/i.exec(kind)?.[1]);
    if (isAudio) sectorBytes = kind.toUpperCase() === 'CDG' ? FRAME_BYTES : RAW_BYTES;
    if (!DATA_SIZES.includes(sectorBytes))
      return `"${kind}" is not a track type such as MODE1/2352 or AUDIO`;
    const { file, session } = this;
    this.tracks.push({ file, number, session, isAudio, sectorBytes, pregap: 0, postgap: 0 });
    return undefined;
  }

  private addIndex(track: CueDraft, digits: string, sector: number): string | undefined {
    const { file, lastPoint } = this;
    if (!file || !/^\d+$/.test(digits)) return `"${digits}" is not an index number`;
    if (lastPoint?.file === file && sector < lastPoint.sector)
      return 'this INDEX lies before the last';
    this.lastPoint = { file, sector };
    track.first ??= this.lastPoint;
    if (Number(digits) !== 1) return undefined;
    if (track.start) return `track ${track.number} has INDEX 01 already`;
    track.start = this.lastPoint;
    return undefined;
  }

  /** A program that rounds up may forget to carry. Further on, the frames may be hundredths. */
  private sectorsOf(time: string): number | undefined {
    const [minutes, seconds, frames] =
      /^(\d{1,5}):(\d\d?)[:.](\d\d?)$/.exec(time)?.slice(1).map(Number) ?? [];
    if (seconds === 60 || frames === 75)
      this.notes.set('a time has frame 75 or second 60', 'carrying it over');
    return seconds <= 60 && frames <= 75 ? sectorsOfClock(minutes, seconds, frames) : undefined;
  }
}
