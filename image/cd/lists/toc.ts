// cdrdao's TOC: from a list and its files to tracks. A track is made of stretches of files and of zeros.

import { invalid } from '../../../base/errors.js';
import type { Image } from '../../image.js';
import { JoinedImage, type Piece } from '../../joined-image.js';
import { StridedImage } from '../strided-image.js';
import { MAX_SECTOR, type Track } from '../track.js';
import { isWav, samplesOf } from '../wav.js';
import type { ListedFiles } from './listed-files.js';
import { parseToc, type TocPart, type TocTrack } from './toc-file.js';

export async function tocTracks(text: string, files: ListedFiles): Promise<Track[]> {
  const listed = parseToc(files.listName, text);
  const names = new Set(listed.flatMap(({ parts }) => parts.flatMap(({ name }) => name ?? [])));
  const tracks: Track[] = [];
  for (const [index, track] of listed.entries()) {
    const { isAudio, width, stride } = track;
    const pieces: Piece[] = [];
    let end = 0;
    for (const part of track.parts) {
      const piece = await pieceOf(part, track, files, names.size === 1);
      pieces.push({ ...piece, start: end });
      end += piece.length;
    }
    const count = Math.ceil(end / stride);
    pieces.push({ start: end, length: count * stride - end });
    const pregap = Math.floor(pieces[track.start.parts].start / stride) + track.start.sectors;
    const previous = tracks.at(-1);
    const start = previous ? previous.start + previous.sectorCount + pregap : 0;
    const firstStored = pieces.find(({ source }) => source);
    if (pregap >= count || start + count > MAX_SECTOR || !firstStored)
      throw invalid(
        `${files.listName}: track ${index + 1} has no stored sectors after its start, or too many`,
      );
    const joined = new JoinedImage(files.listName, pieces);
    tracks.push({
      number: index + 1,
      isAudio,
      file:
        stride === width ? joined : new StridedImage(joined, { offset: 0, stride, width, count }),
      offset: pregap * width,
      sectorBytes: width,
      sectorCount: count - pregap,
      storedPregap: Math.max(0, pregap - Math.floor(firstStored.start / stride)),
      start,
    });
  }
  return tracks;
}

/** Raw audio has its high byte first, and a WAV file its low byte. */
async function pieceOf(
  { name, offset, length, isSwapped = false }: TocPart,
  { isAudio }: TocTrack,
  files: ListedFiles,
  isOnlyFile: boolean,
): Promise<Omit<Piece, 'start'>> {
  if (name === undefined) return { length: length ?? 0 };
  const file = await files.open(name, isOnlyFile ? ['bin'] : []);
  const source: Image = isAudio && (await isWav(file)) ? await samplesOf(file) : file;
  length ??= Math.max(0, source.size - offset);
  files.checkHolds(source, offset + length);
  if (!isAudio || (source === file) === isSwapped) return { length, source, sourceOffset: offset };
  const count = Math.floor(length / 2);
  const swapped = new StridedImage(source, { offset, stride: 2, width: 2, count, isSwapped: true });
  return { length: swapped.size, source: swapped };
}
