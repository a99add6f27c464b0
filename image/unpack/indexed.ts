// The units of a file whose index lists them all: an xz file's blocks, a seekable zstd file's frames.

import type { Image } from '../image.js';
import { Chunking } from '../cache/origin.js';
import type { Unit, UnitTable } from '../mapped-image.js';
import { checkLimit, MAX_IMAGE_BYTES, MAX_INDEXED_UNITS } from './limits.js';
import { unitIn, type Packing } from './units.js';

/** Four numbers, a place in the order, and a start. */
const HELD_BYTES_PER_UNIT = 44;

/** `check` is whatever number the format keeps for a unit. */
interface IndexEntry {
  offset: number;
  length: number;
  size: number;
  check: number;
}

export class IndexBuilder {
  private readonly columns: Record<keyof IndexEntry, number[]> = {
    offset: [],
    length: [],
    size: [],
    check: [],
  };
  private count = 0;
  private shifted = 0;

  constructor(
    private readonly file: Image,
    private readonly noun: string,
  ) {}

  /** They may come in any order. One that unpacks to nothing is left out. */
  add(entry: IndexEntry): void {
    checkLimit(this.file.name, ++this.count, MAX_INDEXED_UNITS, `${this.noun}s or more`);
    if (entry.size === 0) return;
    const { offset, length, size, check } = this.columns;
    offset.push(entry.offset);
    length.push(entry.length);
    size.push(entry.size);
    check.push(entry.check);
  }

  /** The entries that were added since the last call lie so many bytes further into the file. */
  shiftLatest(bytes: number): void {
    const { offset } = this.columns;
    while (this.shifted < offset.length) offset[this.shifted++] += bytes;
  }

  finish(packingOf: (check: number) => Omit<Packing, 'length' | 'size'>): UnitTable {
    const { file, noun } = this;
    const { offset, length, size, check } = this.columns;
    const order = Uint32Array.from(offset.keys()).sort((a, b) => offset[a] - offset[b]);
    const chunkStarts = new Float64Array(order.length + 1);
    let chunkBytes = 1;
    for (const [index, row] of order.entries()) {
      chunkStarts[index + 1] = chunkStarts[index] + size[row];
      chunkBytes = Math.max(chunkBytes, size[row]);
    }
    const layout = new Chunking(chunkStarts[order.length], chunkBytes, chunkStarts);
    checkLimit(file.name, layout.size, MAX_IMAGE_BYTES, 'bytes unpacked');
    const unitOf = (row: number): Unit =>
      unitIn(file, offset[row], { length: length[row], size: size[row], ...packingOf(check[row]) });
    const describe = (first: number, count: number): Promise<Unit[]> =>
      Promise.resolve(Array.from(order.subarray(first, first + count), unitOf));
    const heldBytes = HELD_BYTES_PER_UNIT * order.length;
    return { name: file.name, noun, layout, describe, heldBytes };
  }
}
