// A disc as one BIN and its cue sheet, for programs that read nothing else. The BIN has each track's
// sectors as they are stored, with a stored pregap, without subchannels, and with audio low byte first.

import type { Image } from '../image.js';
import { concatenate, imageOfBytes } from '../joined-image.js';
import type { CompactDisc } from './compact-disc.js';
import { StridedImage } from './strided-image.js';
import { clockOf, RAW_BYTES } from './track.js';

const twoDigits = (number: number): string => `${number}`.padStart(2, '0');
const timeOf = (sectors: number): string => clockOf(sectors).map(twoDigits).join(':');

export function binAndCue(disc: CompactDisc, binName: string): { bin: Image; cue: Image } {
  const lines = [`FILE "${binName}" BINARY`];
  const parts: Image[] = [];
  let [binSectors, discEnd] = [0, Infinity];
  for (const [index, track] of disc.listed.entries()) {
    const { number, file, sectorBytes, sectorCount, start, storedPregap = 0 } = track;
    const width = Math.min(sectorBytes, RAW_BYTES);
    const { mode } = disc.tracks[index];
    lines.push(
      `  TRACK ${twoDigits(number)} ${mode.toUpperCase()}${mode === 'audio' ? '' : `/${width}`}`,
    );
    // Whatever else the disc has between two tracks is a gap that no file stores.
    if (start - storedPregap > discEnd)
      lines.push(`    PREGAP ${timeOf(start - storedPregap - discEnd)}`);
    if (storedPregap > 0) lines.push(`    INDEX 00 ${timeOf(binSectors)}`);
    lines.push(`    INDEX 01 ${timeOf(binSectors + storedPregap)}`);
    const [offset, count] = [track.offset - storedPregap * sectorBytes, storedPregap + sectorCount];
    const isSwapped = track.isBigEndian;
    parts.push(new StridedImage(file, { offset, stride: sectorBytes, width, count, isSwapped }));
    binSectors += count;
    discEnd = start + sectorCount;
  }
  const { name } = disc.image;
  return {
    bin: concatenate(name, parts),
    cue: imageOfBytes(name, Buffer.from(`${lines.join('\n')}\n`)),
  };
}
