// Decides whether a journal belongs to an image as it is now, and reads what it holds.

import { readFields, type Field } from '../../base/layout.js';
import { isPowerOfTwo } from '../../base/rounding.js';
import { readBytes, type Image } from '../../image/image.js';
import {
  decodeRegion,
  fileSize,
  hashText,
  HEADER,
  isSealed,
  loadHash,
  MAGIC,
  MARK,
  MARK_OFFSET,
  MAX_REGION_BYTES,
  regionOffset,
  SECTOR_BYTES,
  JournalVersion,
  type Epoch,
  type Hash,
  type Header,
  type Patch,
} from './format.js';
import { isAsLogged } from './guards.js';
import type { JournalStore } from './store.js';

const BLOCK_SIZES = [512, 1024, 2048, 4096];

/** What the journal says that the volume may not. */
export interface Recovery {
  state: 'usable';
  header: Buffer;
  blockSize: number;
  epoch: number;
  /** The changes to each block of the image, oldest first. */
  patches: Map<number, Patch[]>;
  /** Only a guarded journal has any. */
  guards: Map<number, Patch[]>;
  counts: Buffer;
  orphans: Set<number>;
}

/** What a driver tells of its journals. */
export interface JournalKind<Counts = unknown> {
  readonly version: JournalVersion;
  /** Returns whether a state block's bytes say that the volume was closed. */
  readonly isClosed: (bytes: Buffer, block: number) => boolean;
  /** What it keeps of the whole volume, in the 16 bytes that each record has for that. */
  readonly counts: Field<Counts>;
}

/**
 * A stale journal is one that a crash left just before the volume was opened, or just after it was
 * closed. A foreign one is not this volume's, as it is now.
 */
export type Inspection =
  | Recovery
  | { state: 'none' | 'stale' }
  | { state: 'not a journal' | 'newer' | 'foreign' | 'damaged'; reason: string };

export const FOREIGN: Inspection = {
  state: 'foreign',
  reason: "it is another volume's, or another system has written to this one since",
};

export async function inspectJournal(
  image: Image,
  store: JournalStore | undefined,
  kind: JournalKind,
): Promise<Inspection> {
  const file = await store?.open(false);
  return file ? inspect(image, file, kind).finally(() => file.close()) : { state: 'none' };
}

async function inspect(
  image: Image,
  file: Image,
  { isClosed, version: wanted }: JournalKind,
): Promise<Inspection> {
  const start = await readBytes(file, 0, Math.min(file.size, 2 * SECTOR_BYTES));
  if (isUnwritten(file, start)) return { state: 'stale' };
  if (start.length < 2 * SECTOR_BYTES || HEADER.magic.get(start) !== MAGIC)
    return { state: 'not a journal', reason: 'it is not a discfs journal' };
  const hash = await loadHash();
  const header = readFields(HEADER, start);
  const { version, regionBytes, blockSize, stateBlock } = header;
  const isSound = isSealed(hash, start.subarray(0, SECTOR_BYTES));
  if (version > wanted)
    return { state: isSound ? 'newer' : 'foreign', reason: 'a later discfs wrote it' };
  if (!isSound || !BLOCK_SIZES.includes(blockSize) || regionBytes > MAX_REGION_BYTES)
    return { state: 'damaged', reason: 'its header is damaged' };
  if (file.size !== fileSize(regionBytes))
    return { state: 'damaged', reason: 'it is not its full size' };

  const seed = start.readBigUInt64LE();
  const log = await readLog(file, hash, header, seed);
  const state = await readStateBlock(image, header);
  if (!state || hashText(hash, state) !== header.stateHash) {
    const isEmpty = log && log.records.length <= 1 && !log.records.at(0)?.orphans.length;
    if (isEmpty && state && isClosed(state, stateBlock)) return { state: 'stale' };
    return FOREIGN;
  }

  const mark = start.subarray(MARK_OFFSET);
  const { epoch, durableBytes } = isSealed(hash, mark, seed)
    ? readFields(MARK, mark)
    : { epoch: 1, durableBytes: 1 };
  if (!log || log.epoch < epoch || (log.epoch === epoch && log.length < durableBytes)) {
    return { state: 'damaged', reason: 'records that were once whole no longer are' };
  }
  const found = gather(log, start, image.size);
  if (found.state !== 'usable' || wanted === JournalVersion.plain) return found;
  return version === wanted && (await isAsLogged(image, hash, found)) ? found : FOREIGN;
}

/** Whether the journal's header names the volume as it is now. It may be damaged all the same. */
export async function isBoundTo(image: Image, file: Image): Promise<boolean> {
  if (file.size < SECTOR_BYTES) return false;
  const header = readFields(HEADER, await readBytes(file, 0, SECTOR_BYTES));
  if (header.magic !== MAGIC || !BLOCK_SIZES.includes(header.blockSize)) return false;
  const state = await readStateBlock(image, header);
  return state !== undefined && hashText(await loadHash(), state) === header.stateHash;
}

async function readStateBlock(
  image: Image,
  { stateBlock, blockSize }: Header,
): Promise<Buffer | undefined> {
  if ((stateBlock + 1) * blockSize > image.size) return undefined;
  return readBytes(image, stateBlock * blockSize, blockSize);
}

/** A crash while the journal was being made leaves it empty, or its full size in zeros. */
function isUnwritten(file: Image, start: Buffer): boolean {
  const isOurSize = file.size === 0 || isPowerOfTwo(file.size - fileSize(0));
  return isOurSize && start.every((byte) => byte === 0);
}

/** The later of the two regions; undefined if one is malformed. */
async function readLog(
  file: Image,
  hash: Hash,
  { regionBytes }: Header,
  seed: bigint,
): Promise<Epoch | undefined> {
  const regions = await Promise.all(
    [0, 1].map((epoch) => readBytes(file, regionOffset(regionBytes, epoch), regionBytes)),
  );
  try {
    const [even, odd] = regions.map((region) => decodeRegion(hash, region, seed));
    return even.epoch > odd.epoch ? even : odd;
  } catch (error) {
    if (error instanceof RangeError) return undefined;
    throw error;
  }
}

function gather({ epoch, records }: Epoch, header: Buffer, imageSize: number): Inspection {
  const blockSize = HEADER.blockSize.get(header);
  const recovery: Recovery = {
    state: 'usable',
    header,
    blockSize,
    epoch,
    patches: new Map(),
    guards: new Map(),
    // A copy, which does not keep the whole region in memory.
    counts: Buffer.from(records[records.length - 1].counts),
    orphans: new Set(),
  };
  for (const { patches, orphans } of records) {
    for (const patch of patches) {
      if (patch.start + patch.length > blockSize || (patch.block + 1) * blockSize > imageSize) {
        return { state: 'damaged', reason: 'it changes blocks that the image does not have' };
      }
      const byBlock = patch.isGuard ? recovery.guards : recovery.patches;
      const earlier = byBlock.get(patch.block);
      if (earlier) earlier.push(patch);
      else byBlock.set(patch.block, [patch]);
    }
    for (const [id, isOrphan] of orphans) recovery.orphans[isOrphan ? 'add' : 'delete'](id);
  }
  return recovery;
}
