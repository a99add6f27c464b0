// CloneCD's control file: the disc's table of contents, as sections of keys and numbers. The IMG of the
// same name has raw sectors, from each session's first track to its lead-out. The SUB is not needed.

import { invalid, UnsupportedError } from '../../../base/errors.js';
import { stemOf } from '../../folder.js';
import { MAX_SECTOR, MAX_TRACKS, RAW_BYTES, type Track } from '../track.js';
import type { ListedFiles } from './listed-files.js';

const LEAD_OUT = 0xa2;
const IS_DATA = 4;

type Section = Map<string, number>;

/** Names are in lower case, with single spaces. */
function sectionsOf(text: string): Map<string, Section> {
  const sections = new Map<string, Section>();
  let section: Section | undefined;
  for (const line of text.toLowerCase().split('\n')) {
    const [key, value = ''] = line.split('=', 2).map((part) => part.trim().replace(/\s+/g, ' '));
    if (key.startsWith('['))
      sections.set(key.replace(/^\[ ?| ?\]$/g, ''), (section = new Map<string, number>()));
    else if (value !== '') section?.set(key, Number(value));
  }
  return sections;
}

export async function ccdTracks(text: string, files: ListedFiles): Promise<Track[]> {
  const { listName } = files;
  const sections = sectionsOf(text);
  if (sections.get('disc')?.get('datatracksscrambled'))
    throw new UnsupportedError(
      `${listName} says that its data tracks are scrambled, and those are not read`,
    );
  const entries = [...sections]
    .filter(([name, entry]) => name.startsWith('entry ') && (entry.get('adr') ?? 1) === 1)
    .map(([name, entry]) => {
      const [point = NaN, start = NaN, control = NaN] = ['point', 'plba', 'control'].map((key) =>
        entry.get(key),
      );
      const isTrack = point >= 1 && point <= MAX_TRACKS;
      const isPlaced = Number.isInteger(start) && start >= 0 && start < MAX_SECTOR;
      if (!Number.isInteger(point + control) || ((isTrack || point === LEAD_OUT) && !isPlaced))
        throw invalid(`${listName}: [${name}] lacks a usable Point, Control or PLBA`);
      return { point, start, control, isTrack };
    })
    .filter(({ isTrack, point }) => isTrack || point === LEAD_OUT)
    .sort((a, b) => a.start - b.start);
  if (!entries.at(0)?.isTrack || entries.at(-1)?.isTrack)
    throw invalid(`${listName} lists no tracks, or no lead-out after them`);

  const file = await files.open(`${stemOf(files.folder)}.img`, ['bin']);
  const tracks: Track[] = [];
  // A first track that starts late has the sectors before it in the file.
  let sector = entries[0].start;
  for (const [index, { point: number, start, control, isTrack }] of entries.entries()) {
    if (!isTrack) continue;
    const previous = tracks.at(-1);
    const sectorCount = entries[index + 1].start - start;
    if (sectorCount === 0 || number <= (previous?.number ?? 0))
      throw invalid(`${listName}: track ${number} does not follow the one before`);
    let storedPregap = previous ? 0 : start;
    const pregap = start - (sections.get(`track ${number}`)?.get('index 0') ?? start);
    if (
      previous &&
      entries[index - 1].isTrack &&
      Number.isInteger(pregap) &&
      pregap > 0 &&
      pregap < previous.sectorCount
    )
      previous.sectorCount -= storedPregap = pregap;
    const isAudio = (control & IS_DATA) === 0;
    tracks.push({
      number,
      isAudio,
      file,
      offset: sector * RAW_BYTES,
      sectorBytes: RAW_BYTES,
      sectorCount,
      storedPregap,
      start,
    });
    sector += sectorCount;
  }
  files.checkHolds(file, sector * RAW_BYTES);
  return tracks;
}
