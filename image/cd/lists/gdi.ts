// A GD-ROM's GDI: the number of tracks, and then a line for each.

import { codeOf, invalid, reasonOf } from '../../../base/errors.js';
import {
  DATA_BYTES,
  MAX_TRACKS,
  MODE2_BYTES,
  RAW_BYTES,
  FRAME_BYTES,
  type Track,
} from '../track.js';
import type { ListedFiles } from './listed-files.js';

/** Its number, first sector, control bits, sector size, file, and offset into that. */
const LINE = /^(\d{1,2})\s+(\d{1,7})\s+([04])\s+(\d{1,4})\s+(\S.*?)(?:\s(-?\d{1,15}))?$/;
const MAX_LINE_CHARACTERS = 1024;

export async function gdiTracks(text: string, files: ListedFiles): Promise<Track[]> {
  const { listName } = files;
  const lines = [...text.split('\n').entries()].filter(([, line]) => line.trim() !== '');
  const count = Number(lines.shift()?.[1]);
  if (count > MAX_TRACKS || lines.length < count)
    throw invalid(`${listName} says that it has ${count} tracks, and lists ${lines.length}`);
  const tracks: Track[] = [];
  // Some dumpers end the list with a signature of their own.
  const listed = lines.filter(([, line], at) => at < count || /^\s*\d+\s+\d/.test(line));
  for (const [index, line] of listed) {
    const fault = (what: string): Error => invalid(`${listName}, line ${index + 1}: ${what}`);
    const fields: (string | undefined)[] | null = LINE.exec(
      line.trim().slice(0, MAX_LINE_CHARACTERS),
    );
    if (!fields) throw fault('it is not a track such as 1 0 4 2352 track01.bin 0');
    const [number, start, control, size, , offset] = fields
      .slice(1)
      .map((field) => Number(field ?? 0));
    const isAudio = control === 0;
    const sectorBytes = isAudio && size === 0 ? RAW_BYTES : size;
    const sizes = [RAW_BYTES, FRAME_BYTES, ...(isAudio ? [] : [DATA_BYTES, MODE2_BYTES])];
    if (!sizes.includes(sectorBytes)) throw fault(`its track cannot have sectors of ${size} bytes`);
    const previous = tracks.at(-1);
    if (number < 1 || (previous && (number <= previous.number || start <= previous.start)))
      throw fault('its track does not follow the one before');
    const name = (fields[5] ?? '').trim().replace(/^"(.*)"$/s, '$1');
    const file = await files.open(name).catch((error: unknown) => {
      // Without a data track, a disc would pass for another.
      if (!isAudio || codeOf(error) !== 'ENOENT') throw error;
      files.noteLoss(reasonOf(error));
    });
    if (!file) continue;
    const first = Math.max(0, offset);
    if (previous?.file === file && first > previous.offset)
      previous.sectorCount = Math.min(
        previous.sectorCount,
        Math.ceil((first - previous.offset) / previous.sectorBytes),
      );
    const sectorCount = Math.max(1, Math.floor((file.size - first) / sectorBytes));
    files.checkHolds(file, first + sectorCount * sectorBytes);
    tracks.push({ number, isAudio, file, offset: first, sectorBytes, sectorCount, start });
  }
  if (tracks.length === 0) throw invalid(`${listName} has none of its files beside it`);
  return tracks;
}
