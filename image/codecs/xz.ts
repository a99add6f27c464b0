// One block of an xz file. The library reads whole streams, so the block is dressed as one.

import { createHash } from 'node:crypto';
import { Readable } from 'node:stream';
import xz from 'xz-decompress';
import { scatter, sliceBuffers } from '../../base/buffers.js';
import { roundUp } from '../../base/rounding.js';
import type { Packing } from '../unpack/units.js';
import { encodeStreamEnd, encodeStreamHeader, XzCheck } from '../xz/xz-format.js';
import { free } from './free.js';
import type { ByteStream } from './streams.js';

const SHA256_BYTES = 32;

/** The input is the stored block with its padding. The library lacks SHA-256, so we check that. */
export async function* decodeXzBlock(
  input: ByteStream,
  { length, size, xzCheck = XzCheck.none }: Packing<string>,
): ByteStream {
  const hash = xzCheck === XzCheck.sha256 ? createHash('sha256') : undefined;
  const [check, keptBytes] = hash ? [XzCheck.none, SHA256_BYTES] : [xzCheck, 0];
  const digest: Uint8Array[] = [];
  async function* dressed(): ByteStream {
    yield encodeStreamHeader(check);
    let remaining = roundUp(length, 4) - keptBytes;
    for await (const piece of input) {
      const passed = piece.subarray(0, remaining);
      remaining -= passed.length;
      if (passed.length > 0) yield passed;
      if (passed.length < piece.length) digest.push(piece.subarray(passed.length));
    }
    yield encodeStreamEnd(check, { length: length - keptBytes, size });
  }
  try {
    for await (const piece of new xz.XzReadableStream(readableOf(dressed()))) {
      hash?.update(piece);
      yield piece;
      free(piece);
    }
  } catch (error) {
    throw new Error('it does not decode, or does not match its checksum', { cause: error });
  }
  if (hash && !hash.digest().equals(Buffer.concat(digest)))
    throw new Error('it does not match its checksum');
}

/** The output fills `targets`, end to end. */
export async function decodeXzInto(
  input: Buffer,
  targets: Buffer[],
  packing: Packing<string>,
): Promise<void> {
  let filled = 0;
  for await (const piece of decodeXzBlock(Readable.from([input]), packing)) {
    if (filled + piece.length > packing.size) throw new Error('it unpacks to the wrong size');
    scatter(piece, 0, sliceBuffers(targets, filled, piece.length));
    filled += piece.length;
  }
}

function readableOf(pieces: ByteStream): ReadableStream<Uint8Array> {
  const iterator = pieces[Symbol.asyncIterator]();
  return new ReadableStream({
    async pull(controller): Promise<void> {
      const next = await iterator.next();
      if (next.done) controller.close();
      else controller.enqueue(next.value);
    },
  });
}
