// The statements of cdrdao's TOC file that say where things are. The others are passed over.

import { invalid } from '../../../base/errors.js';
import { MAX_TRACKS, SECTOR_BYTES_BY_MODE, sectorsOfClock, SUBCHANNEL_BYTES } from '../track.js';

const TOKEN = /\/\/.*|"(?:\\.|[^"\\\n])*"?|[{}]|[^\s"{}]+|\n/g;
const TIME = /^(\d{1,3}):([0-5]?\d):([0-6]?\d|7[0-4])$/;
const NUMBER = /^\d{1,12}$/;
const SUBCHANNEL_MODE = /^RW(_RAW)?$/;
const SAMPLE_BYTES = 4;
const MAX_PARTS = 1024;

/** A stretch of a track. Without a name it is zeros, and without a length it goes to its file's end. */
export interface TocPart {
  name?: string;
  offset: number;
  length: number | undefined;
  /** Its samples have the other byte order than its kind of file usually has. */
  isSwapped?: boolean;
}

export interface TocTrack {
  isAudio: boolean;
  /** The bytes of a sector, and how many are stored for each with its subchannels. */
  width: number;
  stride: number;
  parts: TocPart[];
  /** Where INDEX 01 is: after so many parts, and then so many sectors. */
  start: { parts: number; sectors: number };
}

class Parser {
  readonly tracks: TocTrack[] = [];
  private readonly tokens: { text: string; line: number }[] = [];
  private at = 0;

  constructor(
    private readonly listName: string,
    text: string,
  ) {
    let [line, depth] = [1, 0];
    // Braces hold only CD-TEXT.
    for (const [token] of text.matchAll(TOKEN)) {
      if (token === '\n') line++;
      else if (token === '{' || token === '}') depth += token === '{' ? 1 : -1;
      else if (depth === 0 && !token.startsWith('//')) this.tokens.push({ text: token, line });
    }
    if (depth !== 0) throw invalid(`${listName} has braces that do not match`);
  }

  parse(): void {
    for (let word; (word = this.take(/^/)) !== undefined;) {
      const track = this.tracks.at(-1);
      if (word === 'TRACK') this.addTrack();
      else if (track) this.addTo(track, word);
    }
  }

  private addTrack(): void {
    const mode = this.take(/^/) ?? '';
    const width = SECTOR_BYTES_BY_MODE[mode];
    if (!width) throw this.fault(`"${mode}" is not a track mode such as MODE1_RAW or AUDIO`);
    if (this.tracks.length === MAX_TRACKS)
      throw this.fault(`a disc has no track past ${MAX_TRACKS}`);
    const stride = width + (this.take(SUBCHANNEL_MODE) ? SUBCHANNEL_BYTES : 0);
    const start = { parts: 0, sectors: 0 };
    this.tracks.push({ isAudio: mode === 'AUDIO', width, stride, parts: [], start });
  }

  private addTo(track: TocTrack, word: string): void {
    const { parts } = track;
    if (parts.length > MAX_PARTS) throw this.fault(`a track has over ${MAX_PARTS} parts`);
    if (word === 'FILE' || word === 'AUDIOFILE' || word === 'DATAFILE') {
      parts.push(this.filePart(track, word !== 'DATAFILE'));
    } else if (word === 'SILENCE' || word === 'ZERO' || word === 'PREGAP') {
      this.take(/^(AUDIO|MODE\w+)$/);
      this.take(SUBCHANNEL_MODE);
      const length = this.bytes(track, word === 'ZERO' ? 1 : SAMPLE_BYTES);
      if (length === undefined) throw this.fault(`${word} needs a length`);
      parts.push({ offset: 0, length });
      if (word === 'PREGAP') track.start = { parts: parts.length, sectors: 0 };
    } else if (word === 'START') {
      const sectors = this.sectors();
      track.start =
        sectors === undefined ? { parts: parts.length, sectors: 0 } : { parts: 0, sectors };
    } else if (word === 'INDEX') {
      this.sectors();
    } else if (word === 'FIFO' || /^[#\d]/.test(word)) {
      throw this.fault(`"${word}" cannot be read here`);
    }
  }

  /** An audio file has a start before its length, and its plain numbers count samples. */
  private filePart(track: TocTrack, isAudioFile: boolean): TocPart {
    const quoted = this.take(/^".+"$/s);
    if (quoted === undefined) throw this.fault('a file needs a name in quotes');
    const name = quoted.slice(1, -1).replace(/\\(["\\])/g, '$1');
    const isSwapped = this.take(/^SWAP$/) !== undefined;
    const base = Number(this.take(/^#\d{1,12}$/)?.slice(1) ?? 0);
    const unit = isAudioFile ? SAMPLE_BYTES : 1;
    const offset = base + (isAudioFile ? (this.bytes(track, unit) ?? 0) : 0);
    const length = this.bytes(track, unit);
    return { name, offset, length: length === 0 ? undefined : length, isSwapped };
  }

  private bytes({ stride }: TocTrack, unit: number): number | undefined {
    const number = this.take(NUMBER);
    if (number !== undefined) return Number(number) * unit;
    const sectors = this.sectors();
    return sectors === undefined ? undefined : sectors * stride;
  }

  private sectors(): number | undefined {
    const time = this.take(TIME)?.split(':').map(Number);
    return time && sectorsOfClock(time[0], time[1], time[2]);
  }

  private take(pattern: RegExp): string | undefined {
    const token = this.tokens.at(this.at);
    if (!token || !pattern.test(token.text)) return undefined;
    this.at++;
    return token.text;
  }

  private fault(what: string): Error {
    return invalid(`${this.listName}, line ${this.tokens[this.at - 1].line}: ${what}`);
  }
}

export function parseToc(listName: string, text: string): TocTrack[] {
  const parser = new Parser(listName, text);
  parser.parse();
  if (parser.tracks.length === 0) throw invalid(`${listName} lists no TRACK`);
  return parser.tracks;
}
