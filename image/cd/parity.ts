// The P and Q parity of a data sector (ECMA-130, annex A).
//
// The code treats the high and the low bytes of 16-bit words apart and alike. So one 32-bit number
// carries four sums: both bytes of two vectors.

import { HEADER_BYTES, MODE_OFFSET, SYNC } from './sector.js';

const COLUMNS = 43;
const P_ROWS = 24;
/** P's two rows count too. */
const Q_ROWS = P_ROWS + 2;

/** Multiplies each of four bytes by x, modulo x^8 + x^4 + x^3 + x^2 + 1. */
function timesX(bytes: number): number {
  return ((bytes & 0x7f7f7f7f) << 1) ^ Math.imul((bytes >> 7) & 0x01010101, 0x1d);
}

const OVER_X_PLUS_1 = new Uint8Array(256);
for (let byte = 0; byte < 256; byte++) OVER_X_PLUS_1[timesX(byte) ^ byte] = byte;

/** `sector` is a raw one, and starts at an even address. In mode 2 the header counts as zeros. */
export function restoreSyncAndParity(sector: Buffer): void {
  sector.set(SYNC);
  const header = sector.readUInt32LE(SYNC.length);
  if (sector[MODE_OFFSET] === 2) sector.fill(0, SYNC.length, HEADER_BYTES);
  const length = (sector.length - SYNC.length) / 2;
  const words = new Uint16Array(sector.buffer, sector.byteOffset + SYNC.length, length);
  addParity(words, COLUMNS, 1, P_ROWS, COLUMNS);
  addParity(words, Q_ROWS, COLUMNS, COLUMNS, COLUMNS + 1);
  sector.writeUInt32LE(header, SYNC.length);
}

/**
 * The data is `vectors` times `length` words, and the parity follows it. Vectors start `spacing`
 * apart, and go on by `step`, wrapping around.
 */
function addParity(
  words: Uint16Array,
  vectors: number,
  spacing: number,
  length: number,
  step: number,
): void {
  const end = vectors * length;
  for (let vector = 0; vector < vectors; vector += 2) {
    let weighted = 0;
    let sum = 0;
    for (let count = 0, at = vector * spacing; count < length; count++) {
      const pair =
        words[at] | (words[at + spacing < end ? at + spacing : at + spacing - end] << 16);
      sum ^= pair;
      weighted = timesX(weighted ^ pair);
      at += at + step < end ? step : step - end;
    }
    weighted = timesX(weighted) ^ sum;
    for (let half = 0; half < 2 && vector + half < vectors; half++, weighted >>= 16, sum >>= 16) {
      const first = (OVER_X_PLUS_1[(weighted >> 8) & 0xff] << 8) | OVER_X_PLUS_1[weighted & 0xff];
      words[end + vector + half] = first;
      words[end + vectors + vector + half] = first ^ sum;
    }
  }
}
