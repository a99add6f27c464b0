// Checks the ways into a volume: its recognition sequence and its anchors.

import { blocksBackward, parseAnchor, recognitionIdentifiers } from '../anchors.js';
import type { VolumeExtent } from '../format/common.js';
import { encodeAnchor, encodeRecognition } from '../format/encode-volume.js';
import { isTag, TAG, TagId } from '../format/tag.js';
import { ANCHOR_BLOCK, RECOGNITION_OFFSET } from '../format/volume-layouts.js';
import type { Range } from './block-set.js';
import { reportDescriptor, type Context } from './context.js';

/** How far past a volume's other structures its last anchor may be, in blocks. */
const TAIL_BLOCKS = 1024;
const GPT_SIGNATURE = 'EFI PART';

/** The blocks of the medium that the volume's descriptor sequences have to themselves. */
export function sequenceRanges({ descriptors: { anchor, logical }, medium }: Context): Range[] {
  const rangeOf = ({ block, length }: VolumeExtent): Range => [
    block,
    block + medium.blocksFor(length),
  ];
  return [anchor.main, anchor.reserve, logical.integrity].map(rangeOf);
}

function occupiedRanges(context: Context): Range[] {
  const partitions = Array.from(
    context.descriptors.partitions.values(),
    ({ start, blockCount }): Range => [start, start + blockCount],
  );
  return [...partitions, ...sequenceRanges(context)];
}

function isSpare(context: Context, start: number, end = start + 1): boolean {
  return occupiedRanges(context).every(([from, to]) => end <= from || to <= start);
}

/** Returns where the sound anchors are. */
export async function checkAnchors(context: Context): Promise<number[]> {
  const { medium, descriptors, dialect, isWritable } = context;
  const last = medium.blockCount - 1;
  const volumeEnd = Math.max(...occupiedRanges(context).map(([, end]) => end));
  const report = (message: string, block: number | undefined): void =>
    reportDescriptor(
      context,
      message,
      block === undefined
        ? undefined
        : (repair) => repair.writeMedium(block, encodeAnchor(dialect, block, descriptors.anchor)),
    );

  const sound = new Set([descriptors.anchor.block]);
  const broken = new Set<number>();
  for (const block of new Set([ANCHOR_BLOCK, last - ANCHOR_BLOCK, last])) {
    if (block < ANCHOR_BLOCK) continue;
    const bytes = await medium.read(block);
    if (parseAnchor({ block, bytes })) sound.add(block);
    else if (isSpare(context, block) && wasAnchor(bytes, block)) broken.add(block);
  }
  for (const block of broken) report(`the anchor in block ${block} is damaged`, block);
  if (!isWritable) return [...sound];

  if (!sound.has(ANCHOR_BLOCK) && !broken.has(ANCHOR_BLOCK) && isSpare(context, ANCHOR_BLOCK)) {
    report(`there is no anchor in block ${ANCHOR_BLOCK}`, ANCHOR_BLOCK);
    broken.add(ANCHOR_BLOCK);
  }
  // On a device larger than the volume, the last anchors are at the volume's end.
  const tailEnd = volumeEnd + TAIL_BLOCKS;
  for await (const raw of blocksBackward(medium.image, medium.blockSize, volumeEnd, tailEnd))
    if (parseAnchor(raw)) sound.add(raw.block);
  if (sound.size + broken.size < 2)
    report('there is only one anchor', await placeForAnchor(context, volumeEnd));
  return [...sound];
}

function wasAnchor(bytes: Buffer, block: number): boolean {
  return TAG.id.get(bytes) === TagId.anchor && (TAG.location.get(bytes) === block || !isTag(bytes));
}

/** The end of a larger device may be another's, so there only a blank block will do. */
async function placeForAnchor(context: Context, volumeEnd: number): Promise<number | undefined> {
  const { medium } = context;
  const last = medium.blockCount - 1;
  for (const block of [last, last - ANCHOR_BLOCK]) {
    if (block <= ANCHOR_BLOCK || !isSpare(context, block)) continue;
    const bytes = await medium.read(block);
    const isOurs = block < volumeEnd + TAIL_BLOCKS && !bytes.includes(GPT_SIGNATURE);
    if (isOurs || bytes.every((byte) => byte === 0)) return block;
  }
  return undefined;
}

/** Pressed discs do without one; Linux does not mount a drive that has none. */
export async function checkRecognition(context: Context): Promise<void> {
  const { medium, dialect, isWritable } = context;
  const identifiers = await recognitionIdentifiers(medium.image);
  if (!isWritable || identifiers.some((name) => name.startsWith('NSR0'))) return;
  const stride = Math.max(2048, medium.blockSize);
  const bytes = Buffer.concat(
    encodeRecognition(dialect).map((descriptor) => Buffer.concat([descriptor], stride)),
  );
  const block = RECOGNITION_OFFSET / medium.blockSize;
  const isFree =
    !identifiers.includes('CD001') &&
    isSpare(context, block, block + medium.blocksFor(bytes.length));
  const message = 'the volume recognition sequence is missing';
  reportDescriptor(
    context,
    message,
    isFree ? (repair) => repair.writeMedium(block, bytes) : undefined,
  );
}
