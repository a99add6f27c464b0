// CD audio in a RIFF WAVE file: 44.1 kHz, two channels, 16 bits.

import { UnsupportedError } from '../../base/errors.js';
import type { Image } from '../image.js';
import { concatenate, imageOfBytes, sliceOf } from '../joined-image.js';
import { hasMagic, peek } from '../signatures.js';

const HEADER_BYTES = 44;
const CHUNK_HEADER_BYTES = 8;
const MAX_CHUNKS = 64;
const MAX_CHUNK_BYTES = 2 ** 32 - 1;

const FORMAT = Buffer.alloc(16);
FORMAT.writeUInt16LE(1, 0); // PCM
FORMAT.writeUInt16LE(2, 2); // channels
FORMAT.writeUInt32LE(44100, 4); // frames a second
FORMAT.writeUInt32LE(44100 * 4, 8); // bytes a second
FORMAT.writeUInt16LE(4, 12); // bytes a frame
FORMAT.writeUInt16LE(16, 14); // bits a sample

function chunkHeader(name: string, length: number): Buffer {
  const bytes = Buffer.from(`${name}    `, 'latin1');
  bytes.writeUInt32LE(Math.min(length, MAX_CHUNK_BYTES), 4);
  return bytes;
}

export function wavOf(samples: Image): Image {
  const header = Buffer.concat([
    chunkHeader('RIFF', HEADER_BYTES - CHUNK_HEADER_BYTES + samples.size),
    Buffer.from('WAVE'),
    chunkHeader('fmt ', 16),
    FORMAT,
    chunkHeader('data', samples.size),
  ]);
  return concatenate(samples.name, [imageOfBytes(samples.name, header), samples]);
}

export async function isWav(file: Image): Promise<boolean> {
  const head = await peek(file, 0, 12);
  return hasMagic(head, 0, 'RIFF') && hasMagic(head, 8, 'WAVE');
}

/** Throws unless the file is CD audio. */
export async function samplesOf(file: Image): Promise<Image> {
  let isCdAudio = false;
  let at = hasMagic(await peek(file, 0, 12), 8, 'WAVE') ? 12 : file.size;
  for (let count = 0; count < MAX_CHUNKS; count++) {
    const chunk = await peek(file, at, CHUNK_HEADER_BYTES + 16);
    if (chunk.length < CHUNK_HEADER_BYTES) break;
    const length = chunk.readUInt32LE(4);
    at += CHUNK_HEADER_BYTES;
    // The first field may also say "extensible", with the same samples.
    if (hasMagic(chunk, 0, 'fmt ')) isCdAudio = chunk.subarray(10).equals(FORMAT.subarray(2));
    if (hasMagic(chunk, 0, 'data') && isCdAudio) return sliceOf(file, at, length);
    at += length + (length % 2);
  }
  throw new UnsupportedError(`${file.name} is not a WAV file of CD audio; convert it to one`);
}
