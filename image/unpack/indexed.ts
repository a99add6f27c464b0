// The units of a file whose index lists them all: an xz file's blocks, a seekable zstd file's frames.

import type { Image } from '../image.js';
import { Chunking } from '../cache/origin.js';
import { checkLimit, MAX_IMAGE_BYTES, MAX_INDEXED_UNITS } from './limits.js';
import type { Unit, UnitList } from './units.js';

/** `check` is whatever number the format keeps for a unit. */
export interface IndexEntry {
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

  finish(packingOf: (check: number) => Pick<Unit, 'codec' | 'checksum' | 'xzCheck'>): UnitList {
    const { file, noun } = this;
    const { offset, length, size, check } = this.columns;
    const order = Uint32Array.from(offset.keys()).sort((a, b) => offset[a] - offset[b]);
    const chunkStarts = new Float64Array(order.length + 1);
    let chunkBytes = 1;
    for (const [index, row] of order.entries()) {
      chunkStarts[index + 1] = chunkStarts[index] + size[row];
      chunkBytes = Math.max(chunkBytes, size[row]);
    }
    const layout = new Chunking({ size: chunkStarts[order.length], chunkBytes, chunkStarts });
    checkLimit(file.name, layout.size, MAX_IMAGE_BYTES, 'bytes unpacked');
    const unitOf = (row: number): Unit => ({
      source: file,
      offset: offset[row],
      length: length[row],
      size: size[row],
      ...packingOf(check[row]),
    });
    const describe = (first: number, count: number): Promise<Unit[]> =>
      Promise.resolve(Array.from(order.subarray(first, first + count), unitOf));
    return { name: file.name, noun, layout, describe };
  }
}
