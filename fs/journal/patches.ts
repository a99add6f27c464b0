// The difference between two versions of a block.

import type { Patch } from './format.js';

/** A patch's own header costs about this many words, so a shorter gap or run is not worth one. */
const WORTHWHILE_WORDS = 5;

function wordsOf(bytes: Uint8Array): Int32Array {
  return new Int32Array(bytes.buffer, bytes.byteOffset, bytes.length >> 2);
}

/** Adds what turns `before` into `after`. Without `before`, the whole block. They share `after`'s memory. */
export function addPatches(
  patches: Patch[],
  block: number,
  before: Uint8Array | undefined,
  after: Uint8Array,
): void {
  const words = wordsOf(after);
  if (!before) return addRange(patches, block, after, words, 0, words.length);
  const oldWords = wordsOf(before);
  for (let start = 0; start < words.length; start++) {
    if (words[start] === oldWords[start]) continue;
    let end = start + 1;
    for (let at = end; at < words.length && at - end < WORTHWHILE_WORDS; at++) {
      if (words[at] !== oldWords[at]) end = at + 1;
    }
    addRange(patches, block, after, words, start, end);
    start = end;
  }
}

/** Long runs of zeros or ones, as in padding and bitmaps, become fills. */
function addRange(
  patches: Patch[],
  block: number,
  bytes: Uint8Array,
  words: Int32Array,
  start: number,
  end: number,
): void {
  const add = (from: number, to: number, fill?: number): void => {
    if (to > from)
      patches.push({
        block,
        start: 4 * from,
        length: 4 * (to - from),
        contents: fill ?? bytes.subarray(4 * from, 4 * to),
      });
  };
  for (let at = start; at < end;) {
    const word = words[at];
    const runStart = at++;
    if (word !== 0 && word !== -1) continue;
    while (at < end && words[at] === word) at++;
    if (at - runStart < 2 * WORTHWHILE_WORDS) continue;
    add(start, runStart);
    add(runStart, at, word & 0xff);
    start = at;
  }
  add(start, end);
}

/** The patch's block begins at `blockStart` in `bytes`, which may hold only a part of it. */
export function applyPatch(patch: Patch, bytes: Uint8Array, blockStart = 0): void {
  const { contents } = patch;
  const start = blockStart + patch.start;
  const [from, to] = [Math.max(0, start), Math.min(bytes.length, start + patch.length)];
  if (from >= to) return;
  if (typeof contents === 'number') bytes.fill(contents, from, to);
  else bytes.set(contents.subarray(from - start, to - start), from);
}
