// Decides whether a journal belongs to an image as it is now, and reads what it holds.

import { readFields } from '../../base/layout.js';
import { isPowerOfTwo } from '../../base/rounding.js';
import { readBytes, type Image } from '../../image/image.js';
import { BLOCK_SIZES, INTEGRITY } from '../../udf/format/volume-layouts.js';
import { parseIntegrity } from '../../udf/integrity.js';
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
  regionOffset,
  SECTOR_BYTES,
  VERSION,
  type Counts,
  type Epoch,
  type Hash,
  type Header,
  type Patch,
} from './format.js';

const MAX_REGION_BYTES = 256 * 2 ** 20;

/** What the journal says that the volume may not. */
export interface Recovery {
  state: 'usable';
  header: Header;
  /** The header's checksum. */
  seed: bigint;
  epoch: number;
  /** By block of the image, oldest first. */
  patches: Map<number, Patch[]>;
  counts: Counts;
  orphans: Set<number>;
}

/** A stale journal is one that a crash left just before the volume was opened, or just after it was closed. */
export type Inspection =
  Recovery | { state: 'stale' } | { state: 'foreign' | 'damaged'; reason: string };

export async function inspectJournal(image: Image, file: Image): Promise<Inspection> {
  const start = await readBytes(file, 0, Math.min(file.size, 2 * SECTOR_BYTES));
  if (isUnwritten(file, start)) return { state: 'stale' };
  if (start.length < 2 * SECTOR_BYTES || HEADER.magic.get(start) !== MAGIC)
    return { state: 'foreign', reason: 'it is not a discfs journal' };
  const hash = await loadHash();
  const header = readFields(HEADER, start);
  const { version, regionBytes, blockSize, integrityBlock } = header;
  if (version > VERSION) return { state: 'foreign', reason: 'a later discfs wrote it' };
  if (
    !isSealed(hash, start.subarray(0, SECTOR_BYTES)) ||
    !BLOCK_SIZES.includes(blockSize) ||
    regionBytes > MAX_REGION_BYTES
  ) {
    return { state: 'damaged', reason: 'its header is damaged' };
  }
  if (file.size !== fileSize(regionBytes))
    return { state: 'damaged', reason: 'it is not its full size' };

  const seed = start.readBigUInt64LE();
  const log = await readLog(file, hash, header, seed);
  const integrity = await integrityOf(image, header);
  if (!integrity || hashText(hash, integrity) !== header.integrityHash) {
    const isClosed =
      integrity && parseIntegrity(integrity, integrityBlock) && INTEGRITY.isClosed.get(integrity);
    if (isClosed && log && log.records.length <= 1 && !log.records.at(0)?.orphans.length)
      return { state: 'stale' };
    return {
      state: 'foreign',
      reason: "it is another volume's, or another system has written to this one since",
    };
  }

  const mark = start.subarray(MARK_OFFSET);
  const { epoch, durableBytes } = isSealed(hash, mark, seed)
    ? readFields(MARK, mark)
    : { epoch: 1, durableBytes: 1 };
  if (!log || log.epoch < epoch || (log.epoch === epoch && log.length < durableBytes)) {
    return { state: 'damaged', reason: 'records that were once whole no longer are' };
  }
  return gather(log, header, seed, image.size);
}

/** Whether the journal's header names the volume as it is now. It may be damaged all the same. */
export async function isBoundTo(image: Image, file: Image): Promise<boolean> {
  if (file.size < SECTOR_BYTES) return false;
  const header = readFields(HEADER, await readBytes(file, 0, SECTOR_BYTES));
  if (header.magic !== MAGIC || !BLOCK_SIZES.includes(header.blockSize)) return false;
  const integrity = await integrityOf(image, header);
  return integrity !== undefined && hashText(await loadHash(), integrity) === header.integrityHash;
}

async function integrityOf(
  image: Image,
  { integrityBlock, blockSize }: Header,
): Promise<Buffer | undefined> {
  if ((integrityBlock + 1) * blockSize > image.size) return undefined;
  return readBytes(image, integrityBlock * blockSize, blockSize);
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

function gather(
  { epoch, records }: Epoch,
  header: Header,
  seed: bigint,
  imageSize: number,
): Inspection {
  const { counts } = records[records.length - 1];
  const recovery: Recovery = {
    state: 'usable',
    header,
    seed,
    epoch,
    patches: new Map(),
    counts,
    orphans: new Set(),
  };
  for (const { patches, orphans } of records) {
    for (const patch of patches) {
      if (
        patch.start + patch.length > header.blockSize ||
        (patch.block + 1) * header.blockSize > imageSize
      ) {
        return { state: 'damaged', reason: 'it changes blocks that the image does not have' };
      }
      const earlier = recovery.patches.get(patch.block);
      if (earlier) earlier.push(patch);
      else recovery.patches.set(patch.block, [patch]);
    }
    for (const [id, isOrphan] of orphans) recovery.orphans[isOrphan ? 'add' : 'delete'](id);
  }
  return recovery;
}
