// The codecs that take one small unit whole. Each library loads on first use.

import { constants, inflateRawSync } from 'node:zlib';
import type { Codec, Packing } from '../unpack/units.js';
import { cdFlacDecoder, cdHunkDecoder, type Unpack } from './cd-hunk.js';
import { decodeFlac } from './flac.js';
import { decodeHuffman } from './huffman.js';
import { decodeLz4 } from './lz4.js';

type DecodeUnit = (input: Buffer, target: Buffer, packing: Packing) => void | Promise<void>;

/** The last block of a CSO may have been filled up before it was packed. */
const MAX_SURPLUS_BYTES = 2 ** 20;

const inflate: Unpack = (input, target) => {
  const bytes = inflateRawSync(input, {
    chunkSize: Math.max(constants.Z_MIN_CHUNK, target.length + 1),
    maxOutputLength: target.length + MAX_SURPLUS_BYTES,
  });
  if (bytes.length < target.length) throw new Error('it unpacks to the wrong size');
  bytes.copy(target);
};

async function loadLzma(): Promise<Unpack<Promise<void>>> {
  return (await import('./lzma.js')).decodeLzma;
}

async function loadZstd(): Promise<Unpack> {
  return (await import('./zstd.js')).decodeZstd;
}

async function loadXz(): Promise<DecodeUnit> {
  const { decodeXzInto } = await import('./xz.js');
  return (input, target, packing) => decodeXzInto(input, [target], packing);
}

/** Its first byte names the samples' byte order. */
const flacHunk: Unpack = (input, target) => {
  decodeFlac(input.subarray(1), target, input.toString('latin1', 0, 1) === 'B');
};

const LOADERS: Record<Codec, () => DecodeUnit | Promise<DecodeUnit>> = {
  none: () => (input, target) => void target.fill(0, input.copy(target)),
  repeat: () => (input, target) => void target.fill(input),
  deflate: () => inflate,
  huffman: () => decodeHuffman,
  lz4: () => decodeLz4,
  flac: () => flacHunk,
  lzma: loadLzma,
  zstd: loadZstd,
  xz: loadXz,
  'cd deflate': () => cdHunkDecoder(inflate, inflate),
  'cd lzma': async () => cdHunkDecoder(await loadLzma(), inflate),
  'cd flac': () => cdFlacDecoder(inflate),
  'cd zstd': async () => cdHunkDecoder(await loadZstd(), await loadZstd()),
};

const loaded = new Map<Codec, DecodeUnit | Promise<DecodeUnit>>();

export async function unitDecoderOf(codec: Codec): Promise<DecodeUnit> {
  const decode = loaded.get(codec) ?? LOADERS[codec]();
  loaded.set(codec, decode);
  return decode;
}
