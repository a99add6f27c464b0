// Finding anchors. These reads go straight to the image: the block size is not known yet, and a
// search through padding must not fill the cache.

import { noneIfDamage } from '../base/errors.js';
import { readFields } from '../base/layout.js';
import { roundDown } from '../base/rounding.js';
import { readBytes, type Image } from '../image/image.js';
import { probe, recognitionSequence } from '../image/signatures.js';
import type { VolumeExtent } from './format/common.js';
import { TAG, tagFault, TagId } from './format/tag.js';
import { ANCHOR, ANCHOR_BLOCK, BLOCK_SIZES, RECOGNITION_OFFSET } from './format/volume-layouts.js';
import { MAX_PADDING_BYTES } from './limits.js';

export interface Anchor {
  blockSize: number;
  block: number;
  main: VolumeExtent;
  reserve: VolumeExtent;
}

interface RawBlock {
  block: number;
  bytes: Buffer;
}

const ANCHOR_TAGS = [TagId.anchor];
const FIRST_SEARCH_BYTES = 64 * 1024;
const MAX_SEARCH_BYTES = 2 * 1024 * 1024;

/** A tag holds its own block's number, so an anchor inside a stored image does not pass. */
export function parseAnchor({ block, bytes }: RawBlock): Anchor | undefined {
  if (TAG.id.get(bytes) !== TagId.anchor || tagFault(bytes, ANCHOR_TAGS, block)) return undefined;
  return { blockSize: bytes.length, block, ...readFields(ANCHOR, bytes) };
}

export async function anchorAt(
  image: Image,
  blockSize: number,
  block: number,
): Promise<Anchor | undefined> {
  if (block < ANCHOR_BLOCK || (block + 1) * blockSize > image.size) return undefined;
  return parseAnchor({ block, bytes: await probe(image, block * blockSize, blockSize) });
}

/** Where none is found, a block that could not be read may hold one, so that is an error. */
async function anchorsAt(
  image: Image,
  blockSizes: number[],
  blocksOf: (blockSize: number) => number[],
): Promise<Anchor[]> {
  const outcomes = await Promise.allSettled(
    blockSizes.flatMap((size) =>
      blocksOf(size).map((block) => anchorAt(image, size, block).catch(noneIfDamage)),
    ),
  );
  const anchors = outcomes.flatMap(
    (outcome) => (outcome.status === 'fulfilled' && outcome.value) || [],
  );
  const failure = outcomes.find((outcome) => outcome.status === 'rejected');
  if (failure && anchors.length === 0) throw failure.reason;
  return anchors;
}

/** Finds anchors of any block size at block 256, or at 512 on a disc that is still open. */
export function headAnchors(image: Image, block: 256 | 512): Promise<Anchor[]> {
  return anchorsAt(image, BLOCK_SIZES, () => [block]);
}

/** Finds anchors at the last block and 256 before it. */
export function tailAnchors(image: Image, blockSizes = BLOCK_SIZES): Promise<Anchor[]> {
  return anchorsAt(image, blockSizes, (blockSize) => {
    const last = Math.floor(image.size / blockSize) - 1;
    return [last, last - ANCHOR_BLOCK];
  });
}

/** The blocks in [floor, end) that may hold a tag, last first, for as far as padding may reach. */
export async function* blocksBackward(
  image: Image,
  blockSize: number,
  floor: number,
  end = Infinity,
): AsyncGenerator<RawBlock> {
  let top = Math.min(end * blockSize, roundDown(image.size, blockSize));
  const bottom = Math.max(floor * blockSize, top - MAX_PADDING_BYTES);
  for (let step = FIRST_SEARCH_BYTES; top > bottom; step = Math.min(2 * step, MAX_SEARCH_BYTES)) {
    const start = Math.max(bottom, top - step);
    const chunk = await readHeld(image, start, top - start, blockSize);
    for (let at = chunk.length - blockSize; at >= 0; at -= blockSize) {
      if (TAG.version.get(chunk, at) === 0) continue;
      yield { block: (start + at) / blockSize, bytes: chunk.subarray(at, at + blockSize) };
    }
    top = start;
  }
}

/** What the image does not hold, such as the gap between two tracks, is blank to a search. */
async function readHeld(
  image: Image,
  offset: number,
  length: number,
  blockSize: number,
): Promise<Buffer> {
  const attempt = (at: number, count: number): Promise<Buffer | undefined> =>
    readBytes(image, at, count).catch(noneIfDamage);
  const whole = await attempt(offset, length);
  if (whole) return whole;
  const bytes = Buffer.alloc(length);
  const isGap =
    !(await attempt(offset, blockSize)) && !(await attempt(offset + length - blockSize, blockSize));
  for (let at = 0; at < length && !isGap; at += blockSize)
    (await attempt(offset + at, blockSize))?.copy(bytes, at);
  return bytes;
}

/** The identifiers of the recognition sequence: "CD001" for ISO 9660, "NSR02" or "NSR03" for UDF. */
export async function recognitionIdentifiers(image: Image): Promise<string[]> {
  const length = Math.min(64 * 2048, image.size - RECOGNITION_OFFSET);
  if (length < 2048) return [];
  const bytes = await readHeld(image, RECOGNITION_OFFSET, roundDown(length, 2048), 2048);
  return recognitionSequence(bytes);
}
