// A CHD hunk of CD frames. The sectors are packed together, and then the subchannels.

import { restoreSyncAndParity } from '../cd/parity.js';
import { FRAME_BYTES, RAW_BYTES, SUBCHANNEL_BYTES } from '../cd/track.js';
import { decodeFlac } from './flac.js';

/** Fills all of `target`, or throws. */
export type Unpack<Done = void> = (input: Buffer, target: Buffer) => Done;

/** It starts with a bit for each sector whose sync and parity were left out, and the sectors' length. */
export function cdHunkDecoder(
  decodeSectors: Unpack<Promise<void> | void>,
  decodeSubchannels: Unpack,
): Unpack<Promise<void>> {
  return async (input, target) => {
    const flagBytes = Math.ceil(framesIn(target) / 8);
    const start = flagBytes + (target.length < 65536 ? 2 : 3);
    if (input.length < start) throw new Error('it is too short');
    const end = start + input.readUIntBE(flagBytes, start - flagBytes);
    await decodeSectors(input.subarray(start, end), sectorsIn(target));
    interleave(target, input.subarray(end), decodeSubchannels);
    for (let frame = 0; frame < framesIn(target); frame++) {
      if (input[frame >> 3] & (1 << (frame & 7)))
        restoreSyncAndParity(target.subarray(frame * FRAME_BYTES, frame * FRAME_BYTES + RAW_BYTES));
    }
  };
}

export function cdFlacDecoder(decodeSubchannels: Unpack): Unpack {
  return (input, target) => {
    const end = decodeFlac(input, sectorsIn(target), true);
    interleave(target, input.subarray(end), decodeSubchannels);
  };
}

function framesIn(target: Buffer): number {
  if (target.length % FRAME_BYTES !== 0) throw new Error('it is not a whole number of CD frames');
  return target.length / FRAME_BYTES;
}

function sectorsIn(target: Buffer): Buffer {
  return target.subarray(0, framesIn(target) * RAW_BYTES);
}

/** Spreads out the sectors at the start of `target`, last first, and puts the subchannels between. */
function interleave(target: Buffer, packed: Buffer, decodeSubchannels: Unpack): void {
  const subchannels = Buffer.allocUnsafe(framesIn(target) * SUBCHANNEL_BYTES);
  decodeSubchannels(packed, subchannels);
  for (let frame = framesIn(target) - 1; frame >= 0; frame--) {
    const [at, from] = [frame * FRAME_BYTES, frame * SUBCHANNEL_BYTES];
    target.copyWithin(at, frame * RAW_BYTES, (frame + 1) * RAW_BYTES);
    subchannels.copy(target, at + RAW_BYTES, from, from + SUBCHANNEL_BYTES);
  }
}
