// What a zstd file says of itself without being decoded: its first frame's header (RFC 8878 3.1.1),
// and the seek table that the seekable format puts in a skippable frame at its end.

import { damaged, DamageError } from '../../base/errors.js';
import { readFields, u32, u64, u8 } from '../../base/layout.js';
import type { ContainerContext, Contents } from '../container.js';
import { readBytes, type Image } from '../image.js';
import type { UnitTable } from '../mapped-image.js';
import { peek } from '../signatures.js';
import { IndexBuilder } from '../unpack/indexed.js';
import {
  checkLimit,
  MAX_INDEXED_UNITS,
  MAX_SPILL_BYTES,
  MAX_ZSTD_WINDOW_BYTES,
  MIB,
} from '../unpack/limits.js';
import { Unpacker } from '../unpack/unpacker.js';

const FRAME_MAGIC = 0xfd2fb528;
const MAX_FRAME_HEADER_BYTES = 18;
const SINGLE_SEGMENT = 0x20;
const BLOCK_HEADER_BYTES = 3;
const LARGE_BLOCK_BYTES = 1024;
const [WALK_STEP_BYTES, MAX_WALKED_BYTES] = [32 * 1024, 16 * MIB];

const FOOTER = { count: u32(0), flags: u8(4), magic: u32(5) };
const FOOTER_BYTES = 9;
const SEEKABLE_MAGIC = 0x8f92eab1;
const HAS_CHECKSUMS = 0x80;
const TABLE_HEADER = { magic: u32(0), length: u32(4) };
const TABLE_HEADER_BYTES = 8;
const TABLE_MAGIC = 0x184d2a5e;
const MAX_ODD = 4;
const ENTRY = { length: u32(0), size: u32(4), checksum: u32(8) };

export async function openZstd(
  file: Image,
  { unpacking, warn }: ContainerContext,
): Promise<Contents> {
  const [unpacker, codecs] = [new Unpacker(unpacking), ['zstd']];
  let frames: UnitTable | undefined;
  try {
    frames = await readSeekTable(file);
    if (frames) await unpacker.tryOut(frames, oddFrames(frames));
  } catch (error) {
    // The frames can still be decoded in order if their table cannot be trusted.
    if (!(error instanceof DamageError)) throw error;
    warn({ kind: 'damage', problem: error.message, advice: 'unpacking it from its start' });
    frames = undefined;
  }
  if (frames) return { image: await unpacker.byIndex(file, frames), codecs };
  await checkFirstFrame(file);
  return { image: await unpacker.whole(file, 'zstd'), codecs };
}

/** Throws if the first frame says that it is past a limit. */
async function checkFirstFrame(file: Image): Promise<void> {
  const header = Buffer.concat(
    [await peek(file, 0, MAX_FRAME_HEADER_BYTES)],
    MAX_FRAME_HEADER_BYTES,
  );
  if (header.readUInt32LE() !== FRAME_MAGIC) return;
  const flags = header[4];
  const sizeAt = (flags & SINGLE_SEGMENT ? 5 : 6) + [0, 1, 2, 4][flags & 3];
  // The shorter forms of the field hold nothing that could be too large.
  const size = flags >> 6 < 2 ? 0 : (flags >> 6 === 2 ? u32 : u64)(sizeAt).get(header);
  const window =
    flags & SINGLE_SEGMENT ? size : 2 ** (7 + (header[5] >> 3)) * (8 + (header[5] & 7));
  checkLimit(file.name, size, MAX_SPILL_BYTES, 'bytes in one frame');
  checkLimit(file.name, window, MAX_ZSTD_WINDOW_BYTES, 'bytes of window');
  const sizeBytes = [flags & SINGLE_SEGMENT ? 1 : 0, 2, 4, 8][flags >> 6];
  const runBytes = await leadingRunBytes(file, sizeAt + sizeBytes);
  checkLimit(file.name, runBytes, MAX_SPILL_BYTES, 'bytes or more in one frame');
}

/**
 * A frame need not give its size. But one that is small and unpacks to too much is made of blocks that
 * repeat a byte, and their headers give theirs. This adds them up, as far as the first large block.
 */
async function leadingRunBytes(file: Image, offset: number): Promise<number> {
  let total = 0;
  for (let isDone = false; !isDone && total <= MAX_SPILL_BYTES && offset < MAX_WALKED_BYTES;) {
    const bytes = await peek(file, offset, WALK_STEP_BYTES);
    let at = 0;
    isDone = bytes.length < BLOCK_HEADER_BYTES;
    while (!isDone && at + BLOCK_HEADER_BYTES <= bytes.length) {
      const header = bytes.readUIntLE(at, BLOCK_HEADER_BYTES);
      const [isLast, isRun, size] = [(header & 1) === 1, (header & 6) === 2, header >> 3];
      if (isRun) total += size;
      at += BLOCK_HEADER_BYTES + (isRun ? 1 : size);
      isDone = isLast || (!isRun && size > LARGE_BLOCK_BYTES);
    }
    offset += at;
  }
  return total;
}

/** Returns undefined if the file has no seek table. */
async function readSeekTable(file: Image): Promise<UnitTable | undefined> {
  const footer = await peek(file, file.size - FOOTER_BYTES, FOOTER_BYTES);
  if (footer.length < FOOTER_BYTES || FOOTER.magic.get(footer) !== SEEKABLE_MAGIC) return undefined;
  const { count, flags } = readFields(FOOTER, footer);
  const entryBytes = flags & HAS_CHECKSUMS ? 12 : 8;
  const length = count * entryBytes + FOOTER_BYTES;
  const start = file.size - length - TABLE_HEADER_BYTES;
  const header = await peek(file, start, TABLE_HEADER_BYTES);
  const fault = damaged(`the seek table of ${file.name} does not fit the file`);
  if (
    start < 0 ||
    TABLE_HEADER.magic.get(header) !== TABLE_MAGIC ||
    TABLE_HEADER.length.get(header) !== length
  )
    throw fault;
  checkLimit(file.name, count, MAX_INDEXED_UNITS, 'frames');

  const table = await readBytes(file, start + TABLE_HEADER_BYTES, count * entryBytes);
  const builder = new IndexBuilder(file, 'frame');
  let offset = 0;
  for (let at = 0; at < table.length; at += entryBytes) {
    const check = flags & HAS_CHECKSUMS ? ENTRY.checksum.get(table, at) : 0;
    const stored = ENTRY.length.get(table, at);
    builder.add({ offset, length: stored, size: ENTRY.size.get(table, at), check });
    offset += stored;
  }
  if (offset !== start) throw fault;
  return builder.finish((value) => ({
    codec: 'zstd',
    checksum: flags & HAS_CHECKSUMS ? { kind: 'xxh64', value } : undefined,
  }));
}

/**
 * The table has no checksum, and one wrong size would shift all that follows. Frames are mostly
 * of one size, so this returns the few that are not, for the caller to try.
 */
function oddFrames({ layout }: UnitTable): number[] {
  const usual = [0, 1, 2].map((index) => layout.lengthOf(index)).sort((a, b) => a - b)[1];
  const odd: number[] = [];
  for (let index = 0; index < layout.count - 1 && odd.length <= MAX_ODD; index++)
    if (layout.lengthOf(index) !== usual) odd.push(index);
  return odd.length <= MAX_ODD ? odd : [];
}
