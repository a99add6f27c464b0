// The codecs that go piece by piece, for what is too large to hold. Each library loads on first use.

import { pipeline, Readable } from 'node:stream';
import { createGunzip } from 'node:zlib';
import type { Packing, StreamCodec } from '../unpack/units.js';
import { free } from './free.js';

/** A decoder's piece is good only until the next is asked for. */
export type ByteStream = AsyncIterable<Uint8Array>;
type DecodeStream = (input: ByteStream, packing: Packing<string>) => ByteStream;

async function* gunzip(input: ByteStream): ByteStream {
  const source = Readable.from(input, { highWaterMark: 1 });
  // A failure reaches whoever reads the result.
  const output: ByteStream = pipeline(
    source,
    createGunzip({ chunkSize: 256 * 1024 }),
    () => undefined,
  );
  for await (const piece of output) {
    yield piece;
    free(piece);
  }
}

export async function streamDecoderOf(codec: StreamCodec): Promise<DecodeStream> {
  if (codec === 'gzip') return gunzip;
  return codec === 'xz'
    ? (await import('./xz.js')).decodeXzBlock
    : (await import('./zstd.js')).decodeZstdStream;
}
