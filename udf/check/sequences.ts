// Checks the main and reserve volume descriptor sequences. A bad one is rewritten from the other.

import { isDeepStrictEqual } from 'node:util';
import { DamageError, orDamage } from '../../base/errors.js';
import type { VolumeExtent } from '../format/common.js';
import { relocated } from '../format/encode.js';
import { isTag, TAG, TagId } from '../format/tag.js';
import { MAX_SEQUENCE_DESCRIPTORS } from '../limits.js';
import type { Medium } from '../medium.js';
import { readSequence } from '../volume-descriptors.js';
import { reportDescriptor, type Context } from './context.js';
import type { Fix } from './findings.js';

interface Sequence {
  name: string;
  extent: VolumeExtent;
  /** What it says of the volume. The primary descriptors of sound discs differ. */
  meaning: object | DamageError;
  /** The descriptors in its first extent, with the terminator. */
  descriptors: Buffer[];
}

export async function checkSequences(context: Context): Promise<void> {
  const { anchor } = context.descriptors;
  const main = await sequenceAt(context, 'main', anchor.main);
  const hasReserve = anchor.reserve.length > 0 && anchor.reserve.block !== anchor.main.block;
  const reserve = hasReserve ? await sequenceAt(context, 'reserve', anchor.reserve) : undefined;
  const report = (bad: Sequence, good: Sequence | undefined, what: string): void =>
    reportDescriptor(
      context,
      `the ${bad.name} volume descriptor sequence ${what}`,
      good && !(good.meaning instanceof DamageError) ? copying(context, good, bad) : undefined,
    );

  if (main.meaning instanceof DamageError)
    report(main, reserve, `is unusable: ${main.meaning.message}`);
  if (!reserve) return;
  if (reserve.meaning instanceof DamageError) {
    const isLeftOut =
      !context.isWritable &&
      reserve.descriptors.length === 0 &&
      (await isBlank(context.medium, reserve.extent.block));
    if (!isLeftOut) report(reserve, main, `is unusable: ${reserve.meaning.message}`);
  } else if (!(main.meaning instanceof DamageError)) {
    const lengthOf = ({ descriptors }: Sequence): number =>
      descriptors.filter((bytes) => TAG.id.get(bytes) !== TagId.terminator).length;
    if (lengthOf(main) < lengthOf(reserve))
      report(main, reserve, 'lacks descriptors that the reserve has');
    else if (
      lengthOf(main) > lengthOf(reserve) ||
      !isDeepStrictEqual(main.meaning, reserve.meaning)
    )
      report(reserve, main, 'differs from the main one');
  }
}

async function isBlank(medium: Medium, block: number): Promise<boolean> {
  return block >= medium.blockCount || (await medium.read(block)).every((byte) => byte === 0);
}

async function sequenceAt(
  { medium, descriptors: { anchor } }: Context,
  name: string,
  extent: VolumeExtent,
): Promise<Sequence> {
  const read = await orDamage(readSequence(medium, anchor, extent, true));
  const meaning = read instanceof DamageError ? read : [read.logical, read.maps, read.partitions];
  const descriptors: Buffer[] = [];
  const end = Math.min(
    medium.blockCount,
    extent.block + Math.min(medium.blocksFor(extent.length), MAX_SEQUENCE_DESCRIPTORS),
  );
  for (let { block } = extent; block < end;) {
    const bytes = await medium.readDescriptor(block);
    if (!isTag(bytes)) break;
    descriptors.push(bytes);
    if (TAG.id.get(bytes) === TagId.terminator) break;
    block += medium.blocksFor(bytes.length);
  }
  return { name, extent, meaning, descriptors };
}

/** Undefined where the copy would not fit, or would land on something else. */
function copying(
  { medium, descriptors: { partitions } }: Context,
  good: Sequence,
  bad: Sequence,
): Fix | undefined {
  const start = bad.extent.block;
  const room = medium.blocksFor(bad.extent.length);
  const count = good.descriptors.reduce((sum, bytes) => sum + medium.blocksFor(bytes.length), 0);
  const isInPartition = Array.from(partitions.values()).some(
    (partition) => start < partition.start + partition.blockCount && partition.start < start + room,
  );
  const continues = good.descriptors.some((bytes) => TAG.id.get(bytes) === TagId.volumePointer);
  if (continues || isInPartition || count > room || start + room > medium.blockCount)
    return undefined;
  return async (repair) => {
    let block = start;
    for (const bytes of good.descriptors) {
      await repair.writeMedium(block, relocated(bytes, block));
      block += medium.blocksFor(bytes.length);
    }
    if (count < room) await repair.writeMedium(block, Buffer.alloc(medium.blockSize));
  };
}
