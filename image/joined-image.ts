// An image made of ranges of others: a partition, the parts of a split file, the tracks of a disc.

import { scatter } from '../base/buffers.js';
import { Chunking } from './cache/origin.js';
import type { ByteSource, Image } from './image.js';
import { MappedImage, ZERO, type Unit, type UnitSource } from './mapped-image.js';

export interface Piece {
  /** Offset into the joined image. */
  readonly start: number;
  readonly length: number;
  /** Without one, the piece is zeros. */
  readonly source?: UnitSource;
  readonly sourceOffset?: number;
}

export const LOST: Unit = { kind: 'missing' };

export class JoinedImage extends MappedImage {
  /**
   * `pieces` are in order and do not overlap, and `gap` is what lies before and between them. What
   * `size` adds after the last has been lost.
   */
  constructor(name: string, pieces: readonly Piece[], size = 0, gap = ZERO) {
    const units: Unit[] = [];
    const starts = [0];
    const add = (unit: Unit, end: number): void => {
      if (end <= starts[units.length]) return;
      units.push(unit);
      starts.push(end);
    };
    for (const { start, length, source, sourceOffset: offset = 0 } of pieces) {
      add(gap, start);
      add(source ? { kind: 'stored', source, offset } : ZERO, start + length);
    }
    add(LOST, size);
    size = starts[units.length];
    const layout = new Chunking(size, size, Float64Array.from(starts));
    super(
      {
        name,
        noun: 'piece',
        layout,
        describe: (first, count) => Promise.resolve(units.slice(first, first + count)),
        tryDescribe: (index) => units[index],
      },
      [...new Set(pieces.flatMap(({ source }) => source ?? []))],
    );
  }
}

/** Returns an image of as much of the range as `image` holds. */
export function sliceOf(image: Image, offset: number, length = Infinity, name = image.name): Image {
  length = Math.max(0, Math.min(length, image.size - offset));
  return new JoinedImage(name, [{ start: 0, length, source: image, sourceOffset: offset }]);
}

export function imageOfBytes(name: string, bytes: Uint8Array): Image {
  const source: ByteSource = {
    read(buffers, offset) {
      scatter(bytes, offset, buffers);
      return Promise.resolve();
    },
  };
  return new JoinedImage(name, [{ start: 0, length: bytes.length, source }]);
}

export function concatenate(name: string, images: readonly Image[]): Image {
  let end = 0;
  const pieceOf = (source: Image): Piece => {
    const start = end;
    end += source.size;
    return { start, length: source.size, source };
  };
  return images.length === 1 ? images[0] : new JoinedImage(name, images.map(pieceOf));
}
