// FLAC frames of two 16-bit channels (RFC 9639, sections 9 and on), with no stream around them.
//
// A CD hunk puts its subchannels right after the last frame, so the decoder must tell where that
// ends. The libraries on npm do not. The frames' own CRCs are left to the hunk's, which covers more.

import { BitReader } from './bits.js';

const SYNC_CODE = 0x7ffc;
const SAMPLE_BITS = 16;
const FRAME_BYTES = 4;
const Channels = { separate: 1, leftAndSide: 8, sideAndRight: 9, midAndSide: 10 };
const FIXED_COEFFICIENTS = [[], [1], [2, -1], [3, -3, 1], [4, -6, 4, -1]];
const BAD_FRAME = 'a FLAC frame is impossible';

const scratch = [new Int32Array(65536), new Int32Array(65536)];

/** Fills `target`, and returns how many bytes of `input` that took. */
export function decodeFlac(input: Uint8Array, target: Uint8Array, isBigEndian: boolean): number {
  const bits = new BitReader(input);
  const view = new DataView(target.buffer, target.byteOffset, target.length);
  for (let at = 0; at < target.length;) {
    const { count, channels } = readFrameHeader(bits);
    if (at + count * FRAME_BYTES > target.length) throw new Error('it has too many samples');
    const [first, second] = scratch.map((samples) => samples.subarray(0, count));
    // A difference between the channels needs one more bit.
    const isSideFirst = channels === Channels.sideAndRight;
    const isSideSecond = channels !== Channels.separate && !isSideFirst;
    readSubframe(bits, first, SAMPLE_BITS + Number(isSideFirst));
    readSubframe(bits, second, SAMPLE_BITS + Number(isSideSecond));
    bits.position += (-bits.position & 7) + 16;
    bits.checkWithin();
    restoreChannels(channels, first, second);
    for (let index = 0; index < count; index++, at += FRAME_BYTES) {
      view.setInt16(at, first[index], !isBigEndian);
      view.setInt16(at + 2, second[index], !isBigEndian);
    }
  }
  return bits.position / 8;
}

function readFrameHeader(bits: BitReader): { count: number; channels: number } {
  const [sync, , sizeCode, rateCode, channels] = [15, 1, 4, 4, 4, 4].map((width) =>
    bits.read(width),
  );
  if (sync !== SYNC_CODE || sizeCode === 0 || !Object.values(Channels).includes(channels))
    throw new Error(BAD_FRAME);
  // The frame's number is coded as UTF-8 is.
  const leadingOnes = Math.clz32(~(bits.read(8) << 24));
  bits.position += 8 * Math.max(0, leadingOnes - 1);
  let count = sizeCode < 8 ? 144 * 2 ** sizeCode : 2 ** sizeCode;
  if (sizeCode === 1) count = 192;
  if (sizeCode === 6 || sizeCode === 7) count = bits.read(8 * (sizeCode - 5)) + 1;
  const rateBytes = rateCode === 12 ? 1 : rateCode === 13 || rateCode === 14 ? 2 : 0;
  bits.position += 8 * (rateBytes + 1);
  return { count, channels };
}

function readSubframe(bits: BitReader, samples: Int32Array, sampleBits: number): void {
  const type = bits.read(7);
  const wastedBits = bits.read(1) === 1 ? bits.readUnary() + 1 : 0;
  const width = sampleBits - wastedBits;
  const isFixed = type >= 8 && type <= 12;
  if (width < 1 || type > 63 || (type > 1 && type < 32 && !isFixed)) throw new Error(BAD_FRAME);
  if (type === 0) {
    samples.fill(bits.readSigned(width));
  } else {
    const verbatim = type === 1 ? samples.length : isFixed ? type - 8 : type - 31;
    for (let index = 0; index < verbatim; index++) samples[index] = bits.readSigned(width);
    if (type > 1) readPredicted(bits, samples, verbatim, isFixed);
  }
  if (wastedBits > 0)
    for (let index = 0; index < samples.length; index++) samples[index] <<= wastedBits;
}

/** The first `order` samples have been read. */
function readPredicted(
  bits: BitReader,
  samples: Int32Array,
  order: number,
  isFixed: boolean,
): void {
  const precision = isFixed ? 0 : bits.read(4) + 1;
  const scale = isFixed ? 1 : 2 ** -bits.read(5);
  const coefficients = Float64Array.from({ length: order }, (_, index) =>
    isFixed ? FIXED_COEFFICIENTS[order][index] : bits.readSigned(precision),
  );
  readResiduals(bits, samples, order);
  for (let index = order; index < samples.length; index++) {
    let sum = 0;
    for (let back = 0; back < order; back++) sum += coefficients[back] * samples[index - 1 - back];
    samples[index] += Math.floor(sum * scale);
  }
}

function readResiduals(bits: BitReader, samples: Int32Array, order: number): void {
  const parameterBits = 4 + bits.read(2);
  const partitionSamples = samples.length / 2 ** bits.read(4);
  if (parameterBits > 5 || !Number.isInteger(partitionSamples) || partitionSamples < order)
    throw new Error(BAD_FRAME);
  for (let index = order, end = partitionSamples; end <= samples.length; end += partitionSamples) {
    const parameter = bits.read(parameterBits);
    if (parameter === 2 ** parameterBits - 1) {
      for (const width = bits.read(5); index < end; index++)
        samples[index] = bits.readSigned(width);
    }
    for (; index < end; index++) {
      const folded = (bits.readUnary() << parameter) | bits.read(parameter);
      samples[index] = (folded >>> 1) ^ -(folded & 1);
    }
  }
}

function restoreChannels(channels: number, first: Int32Array, second: Int32Array): void {
  if (channels === Channels.separate) return;
  for (let index = 0; index < first.length; index++) {
    if (channels === Channels.sideAndRight) {
      first[index] += second[index];
    } else {
      const side = second[index];
      if (channels === Channels.midAndSide) first[index] += (side + (side & 1)) >> 1;
      second[index] = first[index] - side;
    }
  }
}
