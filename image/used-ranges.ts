// Finding what an image holds, before it is overwritten.

import { yieldOrAbort } from '../base/cancellation.js';
import { readBytes, type Image } from './image.js';
import { runsOf } from './zero-runs.js';

const READ_BYTES = 4 * 2 ** 20;

/** The parts of bytes [offset, end) that hold anything but zeros, as [offset, length]. */
export async function* usedRanges(
  image: Image,
  offset: number,
  end: number,
  signal?: AbortSignal,
): AsyncGenerator<[number, number]> {
  while (offset < end && (offset = await image.seek(offset, 'data')) < end) {
    await yieldOrAbort(signal);
    const bytes = await readBytes(image, offset, Math.min(end - offset, READ_BYTES));
    for (const run of runsOf(bytes)) {
      if (!run.isZero) yield [offset + run.start, run.end - run.start];
    }
    offset += bytes.length;
  }
}
