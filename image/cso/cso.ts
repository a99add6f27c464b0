// CSO and ZSO: a header, the offset of each block and of their end, and then the blocks.

import { damaged, UnsupportedError } from '../../base/errors.js';
import { readFields, u32, u64, u8 } from '../../base/layout.js';
import type { ContainerContext, Contents } from '../container.js';
import { readBytes, type Image } from '../image.js';
import { Chunking } from '../cache/origin.js';
import type { Unit } from '../mapped-image.js';
import { checkLimit, MAX_HUNK_BYTES, MAX_IMAGE_BYTES } from '../unpack/limits.js';
import { unitIn, type Codec } from '../unpack/units.js';
import { Unpacker } from '../unpack/unpacker.js';

const HEADER = {
  headerBytes: u32(4),
  size: u64(8),
  blockBytes: u32(16),
  version: u8(20),
  shift: u8(21),
};
/** The header's own field for this is often wrong. */
const HEADER_BYTES = 24;
const ENTRY_BYTES = 4;
const FLAG = 2 ** 31;
const MIN_BLOCK_BYTES = 512;

export async function openCso(
  file: Image,
  format: 'cso' | 'zso',
  { unpacking }: ContainerContext,
): Promise<Contents> {
  const { name } = file;
  if (file.size < HEADER_BYTES) throw damaged(`${name} is cut short within its header`);
  const { headerBytes, size, blockBytes, version, shift } = readFields(
    HEADER,
    await readBytes(file, 0, HEADER_BYTES),
  );
  // That format has the same magic number, and then its block size.
  if (headerBytes >= 0x8000)
    throw new UnsupportedError(`${name} is the CISO of a GameCube or Wii disc, which is not read`);
  if (version > (format === 'cso' ? 2 : 1))
    throw new UnsupportedError(
      `${name} is a ${format.toUpperCase()} of the unknown version ${version}`,
    );
  if (blockBytes < MIN_BLOCK_BYTES || shift > 16) throw damaged(`the header of ${name} is damaged`);
  checkLimit(name, blockBytes, MAX_HUNK_BYTES, 'bytes in a block');
  checkLimit(name, size, MAX_IMAGE_BYTES, 'bytes unpacked');
  const layout = new Chunking(size, blockBytes);
  const dataStart = HEADER_BYTES + ENTRY_BYTES * (layout.count + 1);
  if (dataStart > file.size) throw damaged(`${name} is cut short within its index`);

  const codecOf = (isFlagged: boolean, length: number): Codec => {
    if (version < 2) return isFlagged ? 'none' : format === 'cso' ? 'deflate' : 'lz4';
    return length >= blockBytes ? 'none' : isFlagged ? 'lz4' : 'deflate';
  };
  const describe = async (first: number, count: number): Promise<Unit[]> => {
    const entries = await readBytes(
      file,
      HEADER_BYTES + ENTRY_BYTES * first,
      ENTRY_BYTES * (count + 1),
    );
    const offsetOf = (step: number): number =>
      (entries.readUInt32LE(ENTRY_BYTES * step) % FLAG) * 2 ** shift;
    return Array.from({ length: count }, (_, step) => {
      const [offset, end] = [offsetOf(step), offsetOf(step + 1)];
      const codec = codecOf(entries.readUInt32LE(ENTRY_BYTES * step) >= FLAG, end - offset);
      const unitSize = layout.lengthOf(first + step);
      // The last block's padding may be missing.
      const length = (end - file.size < 2 ** shift ? Math.min(end, file.size) : end) - offset;
      const fitsStored = length >= unitSize && length < blockBytes + 2 ** shift;
      const isPossible = offset >= dataStart && (codec !== 'none' || fitsStored);
      return isPossible
        ? unitIn(file, offset, { codec, length, size: unitSize })
        : { kind: 'missing', fault: 'its place in the index is impossible' };
    });
  };
  const codecs = version === 2 ? ['deflate', 'lz4'] : [codecOf(false, 0)];
  const table = { name, noun: 'block', layout, isDense: true, describe };
  return { image: new Unpacker(unpacking).mapped(table, file), codecs };
}
