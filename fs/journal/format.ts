// The journal's bytes. docs/durability.md describes the format.

import {
  readFields,
  text,
  u16,
  u32,
  u64,
  u8,
  writeFields,
  type Field,
  type ValuesOf,
} from '../../base/layout.js';

export const MAGIC = 'discfs journal';
/**
 * A guarded journal also holds the hash that each block had before each change. That is for a volume
 * which other programs change without touching its state block. Its blocks must be single sectors.
 */
export const JournalVersion = { plain: 1, guarded: 2 } as const;
export type JournalVersion = (typeof JournalVersion)[keyof typeof JournalVersion];
export const SECTOR_BYTES = 512;
export const MARK_OFFSET = 512;
export const [REGION_BYTES, MAX_REGION_BYTES] = [16 * 2 ** 20, 256 * 2 ** 20];
const REGIONS_OFFSET = 4096;
const CHECKSUM_BYTES = 8;

/**
 * Ties the journal to one volume and to one time that it was opened. The state block is the one in
 * which a volume says that it is open, such as UDF's integrity descriptor.
 */
export const HEADER = {
  magic: text(8, 16),
  version: u32(24),
  regionBytes: u32(28),
  blockSize: u32(32),
  stateBlock: u32(36),
  stateHash: text(40, 16),
};
export type Header = ValuesOf<typeof HEADER>;

/** How far the log was known to be durable. A log that ends sooner has been damaged. */
export const MARK = { epoch: u32(8), durableBytes: u32(12) };

/**
 * These fields follow the checksum, with the driver's counts among them. Then come the changes to
 * blocks, and then the orphans.
 */
const RECORD = { length: u32(8), epoch: u32(12), patchCount: u32(32) };
const [COUNTS_OFFSET, COUNTS_BYTES] = [16, 16];
const RECORD_SIZE = 36;
const PATCH = { block: u64(0), start: u16(8), length: u16(10), kind: u8(12) };
const PATCH_SIZE = 13;
const PatchKind = { bytes: 0, fill: 1, guard: 2 };
const ORPHAN = { id: u64(0), isOrphan: u8(8) };
const ORPHAN_SIZE = 9;

export type Hash = (bytes: Uint8Array, seed?: bigint) => bigint;

let loading: Promise<Hash> | undefined;

export function loadHash(): Promise<Hash> {
  return (loading ??= import('xxhash-wasm').then(async ({ default: xxhash }) => {
    const hasher = await xxhash();
    return (bytes, seed) => hasher.h64Raw(bytes, seed);
  }));
}

export function hashText(hash: Hash, bytes: Uint8Array): string {
  return hash(bytes).toString(16).padStart(16, '0');
}

/** New contents for bytes [start, start + length) of a block of the image: these, or all this one. */
export interface Patch {
  block: number;
  start: number;
  length: number;
  contents: Uint8Array | number;
  /** It changes nothing: `contents` is the hash of the block before the record's other patches. */
  isGuard?: boolean;
}

export function guardOf(hash: Hash, block: number, bytes: Uint8Array): Patch {
  const contents = Buffer.allocUnsafe(CHECKSUM_BYTES);
  contents.writeBigUInt64LE(hash(bytes));
  return { block, start: 0, length: CHECKSUM_BYTES, contents, isGuard: true };
}

export function encodeCounts<Counts>(field: Field<Counts>, counts: Counts): Buffer {
  const bytes = Buffer.allocUnsafe(COUNTS_BYTES).fill(0);
  field.set(bytes, counts);
  return bytes;
}

/** One transaction. */
export interface LogRecord {
  counts: Buffer;
  patches: Patch[];
  /** Files that lost their last name (true), or have since been freed (false), by inode number. */
  orphans: [id: number, isOrphan: boolean][];
}

export function fileSize(regionBytes: number): number {
  return REGIONS_OFFSET + 2 * regionBytes;
}

/** Epochs take the two regions in turn, so the last one stands until the next has begun. */
export function regionOffset(regionBytes: number, epoch: number): number {
  return REGIONS_OFFSET + (epoch % 2) * regionBytes;
}

/** Everything starts with the checksum of its other bytes. Returns that checksum. */
export function seal(hash: Hash, bytes: Buffer, seed?: bigint): bigint {
  const checksum = hash(bytes.subarray(CHECKSUM_BYTES), seed);
  bytes.writeBigUInt64LE(checksum);
  return checksum;
}

export function isSealed(hash: Hash, bytes: Buffer, seed?: bigint): boolean {
  return bytes.readBigUInt64LE() === hash(bytes.subarray(CHECKSUM_BYTES), seed);
}

/** The state block, as it will be while the volume is open. */
export interface StateBlock {
  block: number;
  bytes: Buffer;
}

export function encodeHeader(
  hash: Hash,
  version: JournalVersion,
  regionBytes: number,
  state: StateBlock,
): Buffer {
  const header = Buffer.alloc(SECTOR_BYTES);
  writeFields(HEADER, header, {
    magic: MAGIC,
    version,
    regionBytes,
    blockSize: state.bytes.length,
    stateBlock: state.block,
    stateHash: hashText(hash, state.bytes),
  });
  seal(hash, header);
  return header;
}

export function recordLength({ patches, orphans }: LogRecord): number {
  let length = RECORD_SIZE + orphans.length * ORPHAN_SIZE;
  for (const { contents } of patches)
    length += PATCH_SIZE + (typeof contents === 'number' ? 1 : contents.length);
  return length;
}

/** The record that it returns has no checksum yet. */
export function encodeRecord(record: LogRecord, epoch: number): Buffer {
  const bytes = Buffer.allocUnsafe(recordLength(record));
  writeFields(RECORD, bytes, { length: bytes.length, epoch, patchCount: record.patches.length });
  bytes.set(record.counts, COUNTS_OFFSET);
  let at = RECORD_SIZE;
  for (const { block, start, length, contents, isGuard } of record.patches) {
    PATCH.block.set(bytes, block, at);
    PATCH.start.set(bytes, start, at);
    PATCH.length.set(bytes, length, at);
    const kind = typeof contents === 'number' ? PatchKind.fill : PatchKind.bytes;
    PATCH.kind.set(bytes, isGuard ? PatchKind.guard : kind, at);
    at += PATCH_SIZE;
    if (typeof contents === 'number') {
      bytes[at++] = contents;
    } else {
      bytes.set(contents, at);
      at += length;
    }
  }
  for (const [id, isOrphan] of record.orphans) {
    writeFields(ORPHAN, bytes, { id, isOrphan: Number(isOrphan) }, at);
    at += ORPHAN_SIZE;
  }
  return bytes;
}

export interface Epoch {
  epoch: number;
  records: LogRecord[];
  /** Where the first record that is not whole begins. */
  length: number;
}

/** A region's records. Each checksum is the seed of the next, so a stale record never follows. */
export function decodeRegion(hash: Hash, region: Buffer, seed: bigint): Epoch {
  const found: Epoch = { epoch: 0, records: [], length: 0 };
  while (found.length + RECORD_SIZE <= region.length) {
    const length = RECORD.length.get(region, found.length);
    const bytes = region.subarray(found.length, found.length + length);
    if (length < RECORD_SIZE || bytes.length < length || !isSealed(hash, bytes, seed)) break;
    seed = bytes.readBigUInt64LE();
    found.epoch = RECORD.epoch.get(bytes);
    found.records.push(decodeRecord(bytes));
    found.length += length;
  }
  return found;
}

/** Throws a RangeError if its parts do not add up. */
function decodeRecord(bytes: Buffer): LogRecord {
  const patchCount = RECORD.patchCount.get(bytes);
  const counts = bytes.subarray(COUNTS_OFFSET, COUNTS_OFFSET + COUNTS_BYTES);
  const record: LogRecord = { counts, patches: [], orphans: [] };
  let at = RECORD_SIZE;
  while (record.patches.length < patchCount) {
    const { block, start, length, kind } = readFields(PATCH, bytes, at);
    const isFill = kind === PatchKind.fill;
    const body = bytes.subarray((at += PATCH_SIZE), (at += isFill ? 1 : length));
    if (at > bytes.length) throw new RangeError('a patch is longer than its record');
    const contents = isFill ? body[0] : body;
    record.patches.push({ block, start, length, contents, isGuard: kind === PatchKind.guard });
  }
  for (; at < bytes.length; at += ORPHAN_SIZE) {
    record.orphans.push([ORPHAN.id.get(bytes, at), ORPHAN.isOrphan.get(bytes, at) !== 0]);
  }
  return record;
}
