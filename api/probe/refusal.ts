// Saying what an image is, when it holds nothing that we read.

import { DamageError, DiscfsError, invalid, orDamage } from '../../base/errors.js';
import { DATA_BYTES, DESCRIPTOR_SECTOR, RAW_BYTES } from '../../image/container/cd/track.js';
import type { Folder } from '../../image/container/folder.js';
import type { PartitionTable } from '../../image/container/partition-table.js';
import { numberingOf } from '../../image/container/split-parts.js';
import { guessFormat } from '../../image/guess-format.js';
import { readBytes, type Image } from '../../image/image.js';
import { readSignatures } from '../../image/signatures.js';
import { imageOfPartition, type Selection } from './selection.js';

const NAMES = { udf: 'UDF', iso9660: 'ISO 9660' };
const MAX_DESCRIBED = 8;
const DESCRIPTOR_OFFSET = DESCRIPTOR_SECTOR * DATA_BYTES;

export async function refusal(
  image: Image,
  table: PartitionTable | undefined,
  { type }: Selection,
  { ownName }: Folder,
): Promise<DiscfsError> {
  if (image.size === 0) return invalid(`${image.name} is empty`);
  const wanted = type ? NAMES[type] : 'UDF or ISO 9660';
  const { udf, isoBytes } = await readSignatures(image);
  if (type && (type === 'udf' ? isoBytes !== undefined : udf)) {
    const other = NAMES[type === 'udf' ? 'iso9660' : 'udf'];
    return invalid(`${image.name} holds ${other}, not ${wanted}; leave out --type`);
  }
  const article = type === 'iso9660' ? 'an' : 'a';
  const reason = (await describe(image, table)) ?? hintFor(image, ownName);
  return invalid(
    `${image.name} is not ${article} ${wanted} image${reason ? `: ${reason}` : ''}; use --raw to see its bytes`,
  );
}

/** What it holds instead, or why its descriptors cannot be read. */
export async function describe(image: Image, table?: PartitionTable): Promise<string | undefined> {
  if (table && table.partitions.length > 0) {
    const contents = [];
    for (const partition of table.partitions.slice(0, MAX_DESCRIBED)) {
      const isHeld = partition.offset < image.size;
      const guess = await guessFormat(imageOfPartition(image, partition));
      const what = isHeld ? (guess?.what ?? 'unknown') : 'past the end';
      contents.push(`${partition.number}: ${what}`);
    }
    return `it is a disk with ${table.scheme.toUpperCase()} partitions (${contents.join(', ')})`;
  }
  if (image.size >= DESCRIPTOR_OFFSET + DATA_BYTES) {
    const read = await orDamage(readBytes(image, DESCRIPTOR_OFFSET, DATA_BYTES));
    if (read instanceof DamageError) return read.message;
  }
  const guess = await guessFormat(image);
  if (!guess) return undefined;
  const { what, evidence, advice } = guess;
  return `it looks like ${what}${evidence ? `, for ${evidence}` : ''}${advice ? ` (${advice})` : ''}`;
}

function hintFor(image: Image, fileName: string): string | undefined {
  if (numberingOf(fileName)) return 'if it is one part of a split image, name the first';
  return image.size % RAW_BYTES === 0
    ? 'if it is the BIN of an audio CD, name its cue sheet'
    : undefined;
}
