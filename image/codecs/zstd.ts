// Zstandard, by its reference decoder in WebAssembly. That passes on no error, so we look for signs.

import { ZSTDDecoder } from 'zstddec/stream';
import type { ByteStream } from './streams.js';

/** Each step of the decoder that gives nothing ends a frame, and none is shorter than this. */
const MIN_FRAME_BYTES = 8;
const FAULT = 'it does not decode, or does not match its checksum';

const decoder = new ZSTDDecoder();
await decoder.init();

export function decodeZstd(input: Uint8Array, target: Uint8Array): void {
  const bytes = decoder.decode(input, target.length);
  if (bytes.length !== target.length) throw new Error(FAULT);
  target.set(bytes);
}

/** The library takes its input without waiting, so one piece is always kept ready for it. */
export async function* decodeZstdStream(input: ByteStream): ByteStream {
  const pieces = input[Symbol.asyncIterator]();
  let ready: IteratorResult<Uint8Array> | undefined;
  let idleStepsLeft = 0;
  function* take(): Generator<Uint8Array> {
    while (ready && !ready.done) {
      const { value } = ready;
      ready = undefined;
      idleStepsLeft = value.length / MIN_FRAME_BYTES + 2;
      yield value;
    }
  }
  const steps = decoder.decodeStreaming(take());
  for (;;) {
    ready ??= await pieces.next();
    const step = stepOf(steps);
    if (step.done) return;
    if (step.value.length > 0) yield step.value;
    else if (--idleStepsLeft < 0) throw new Error(FAULT);
  }
}

function stepOf(steps: Generator<Uint8Array>): IteratorResult<Uint8Array> {
  try {
    return steps.next();
  } catch (error) {
    throw new Error('it is cut short, or does not match its checksum', { cause: error });
  }
}
