// BIN/CUE: from a sheet and its files to tracks.

import { DiscfsError, UnsupportedError } from '../../../base/errors.js';
import type { Warn } from '../../../base/warnings.js';
import type { Image } from '../../image.js';
import { cutShort } from '../../sessions.js';
import { peek } from '../../signatures.js';
import { sectorBytesAt } from '../bare-bin.js';
import { filesOf, parseCueSheet, type CueFile, type CueTrack } from './cue-sheet.js';
import type { ListedDisc, ListedFiles } from './listed-files.js';
import { hasSync, HEADER_BYTES } from '../sector.js';
import { gapAfterSession, PREGAP_SECTORS, sectorsOfClock, type Track } from '../track.js';
import { hasVolume } from '../track-start.js';
import { isWav, samplesOf } from '../wav.js';

const IMAGE_EXTENSIONS = ['bin', 'img', 'iso'];

/** The tracks of a file that is missing or unreadable are left out, unless none remain. */
export async function cueTracks(text: string, files: ListedFiles): Promise<ListedDisc> {
  const listed = parseCueSheet(files.listName, text, files.warn);
  const named = filesOf(listed);
  const disc = { tracks: [] as Track[], files: [] as Image[] };
  let fault: DiscfsError | undefined;
  const layout = new CueLayout(listed, files.warn);
  for (const entry of named) {
    try {
      const file = await contentsOf(await openCueFile(files, entry, named.length), entry);
      disc.tracks.push(...(await layout.tracksIn(file, entry)));
      disc.files.push(file);
    } catch (error) {
      const isAbsent =
        error instanceof UnsupportedError ||
        (error instanceof DiscfsError && error.code === 'ENOENT');
      // Without its first data track a disc would pass for a smaller one of audio.
      if (!isAbsent || listed.find(({ isAudio }) => !isAudio)?.start.file === entry) throw error;
      fault ??= error;
      layout.lose(error.message);
    }
  }
  if (fault && disc.files.length === 0) throw fault;
  for (const loss of layout.losses) files.noteLoss(loss);
  return disc;
}

/** Opens one of the `fileCount` files that a sheet names. */
export function openCueFile(files: ListedFiles, entry: CueFile, fileCount: number): Promise<Image> {
  return files.open(entry.name, fileCount === 1 ? IMAGE_EXTENSIONS : []);
}

async function contentsOf(file: Image, { type }: CueFile): Promise<Image> {
  const isRaw = (type === 'BINARY' || type === 'MOTOROLA') && !(await isWav(file));
  return isRaw ? file : samplesOf(file);
}

/** Lays the files out one after another, with the gaps that the sheet declares. */
class CueLayout {
  /** The disc's number for the first sector of the next file, gaps included. */
  private base = 0;
  readonly losses: string[] = [];

  constructor(
    private readonly listed: CueTrack[],
    private readonly warn: Warn,
  ) {}

  async tracksIn(file: Image, entry: CueFile): Promise<Track[]> {
    await this.dropUnstoredPregap(file, entry);
    const tracks: Track[] = [];
    // Times count sectors, whose length may change from track to track.
    let [sector, offset] = [0, 0];
    for (const [index, track] of this.listed.entries()) {
      if (track.start.file !== entry) continue;
      const { number, isAudio, first, start } = track;
      const [previous, next] = [this.listed[index - 1], this.listed.at(index + 1)];
      const sectorBytes = await this.sectorBytesOf(track, file, offset);
      if (index === 0) this.base = -start.sector;
      else if (track.session === previous.session) this.base += previous.postgap + track.pregap;
      else {
        const stored = first.file === entry ? start.sector - first.sector : 0;
        this.base += gapAfterSession(previous.session) - Math.min(stored, PREGAP_SECTORS);
      }
      offset += (start.sector - sector) * sectorBytes;
      const held = Math.floor((file.size - offset) / sectorBytes);
      const end = next?.first.file === entry ? next.first.sector : undefined;
      const sectorCount = end === undefined ? held : end - start.sector;
      // A data track's volume knows its own size; audio shows a cut only by a broken sector.
      const isBroken = isAudio && end === undefined && (file.size - offset) % sectorBytes !== 0;
      if (held <= 0 || sectorCount > held || isBroken) {
        const needed = offset + Math.max(1, held + 1, sectorCount) * sectorBytes;
        this.losses.push(cutShort(file, needed));
      }
      const isBigEndian = isAudio && entry.type === 'MOTOROLA';
      const placed = { file, offset, sectorBytes, sectorCount, start: this.base + start.sector };
      if (sectorCount > 0) tracks.push({ number, isAudio, isBigEndian, ...placed });
      // A next track whose pregap ends this file has its INDEX 01 in another.
      const passed = next?.start.file === entry ? sectorCount : Math.max(0, held);
      [sector, offset] = [start.sector + passed, offset + passed * sectorBytes];
    }
    this.base += sector;
    return tracks;
  }

  /** Where later tracks lay is then unknown, so they go past any sector that a file could name. */
  lose(reason: string): void {
    this.losses.push(reason);
    this.base += sectorsOfClock(100, 0, 0);
  }

  /** Some sheets count from the start of a pregap that their file does not hold. */
  private async dropUnstoredPregap(file: Image, entry: CueFile): Promise<void> {
    const [track, ...others] = this.listed.filter(({ start }) => start.file === entry);
    const gap = track.start.sector;
    if (gap === 0 || track.isAudio) return;
    const sectorBytes = (await sectorBytesAt(file, 0)) ?? track.sectorBytes;
    const whole = { ...track, file, offset: 0, sectorBytes, sectorCount: Infinity, start: 0 };
    if (!(await hasVolume(whole)) || (await hasVolume(whole, gap))) return;
    this.warn({
      kind: 'irregular',
      problem: `the sheet puts ${gap} sectors before track ${track.number}, which ${file.name} does not hold`,
    });
    // The later times count them too, unless data runs right up to where they say that audio starts.
    const next = others.at(0);
    const beforeNext =
      next?.isAudio && (await peek(file, (next.first.sector - 1) * sectorBytes, HEADER_BYTES));
    const moved = beforeNext && hasSync(beforeNext) ? [track] : [track, ...others];
    const points = new Set(moved.flatMap(({ first, start }) => [first, start]));
    for (const point of points)
      if (point.file === entry) point.sector = Math.max(0, point.sector - gap);
    track.pregap += gap;
  }

  /** Sheets are written by hand, and the sectors know better. */
  private async sectorBytesOf(track: CueTrack, file: Image, offset: number): Promise<number> {
    const found = track.isAudio ? undefined : await sectorBytesAt(file, offset);
    if (found === undefined || found === track.sectorBytes) return track.sectorBytes;
    this.warn({
      kind: 'irregular',
      problem: `track ${track.number} has sectors of ${found} bytes, not ${track.sectorBytes} as its sheet says`,
    });
    return found;
  }
}
