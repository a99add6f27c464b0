// Saying what an image is, when it holds nothing that we read.

import { DamageError, DiscfsError, invalid, orDamage } from '../base/errors.js';
import { findBoot } from '../fat/boot.js';
import { DATA_BYTES, DESCRIPTOR_SECTOR, RAW_BYTES } from '../image/cd/track.js';
import type { Folder } from '../image/folder.js';
import type { PartitionTable } from '../image/partition-table.js';
import { numberingOf } from '../image/parts/split-parts.js';
import { guessFormat } from '../image/guess-format.js';
import { readBytes, type Image } from '../image/image.js';
import { readSignatures } from '../image/signatures.js';
import type { DriverContext } from './pick-driver.js';
import type { Place } from './places.js';
import { rawRecipe } from './recipe.js';
import { imageOfPartition } from './selection.js';

const NAMES = { udf: 'UDF', iso9660: 'ISO 9660', fat: 'FAT', exfat: 'exFAT' };
const MAX_DESCRIBED = 8;
const DESCRIPTOR_OFFSET = DESCRIPTOR_SECTOR * DATA_BYTES;

export async function refusal(
  place: Place,
  table: PartitionTable | undefined,
  context: Pick<DriverContext, 'location' | 'selection'> & { folder: Folder },
): Promise<DiscfsError> {
  const [{ image }, { type }] = [place, context.selection];
  if (image.size === 0) return invalid(`${image.name} is empty`);
  const wanted = type ? NAMES[type] : 'UDF, ISO 9660 or FAT';
  const other = type && (await otherTypeIn(image, type));
  if (other) return invalid(`${image.name} holds ${NAMES[other]}, not ${wanted}; leave out --type`);
  const article = type === 'iso9660' || type === 'exfat' ? 'an' : 'a';
  const reason = (await describe(image, table)) ?? hintFor(image, context.folder.ownName);
  const recipe = await recipeFor(place, table, context);
  return invalid({
    problem: `${image.name} is not ${article} ${wanted} image${reason ? `: ${reason}` : ''}`,
    advice: recipe ? `to go on from --raw, run: ${recipe}` : 'use --raw to see its bytes',
  });
}

async function otherTypeIn(
  image: Image,
  type: keyof typeof NAMES,
): Promise<typeof type | undefined> {
  const { udf, isoBytes } = await readSignatures(image);
  if (udf && type !== 'udf') return 'udf';
  if (isoBytes !== undefined && type !== 'iso9660') return 'iso9660';
  return (await findBoot(image).catch(() => undefined))?.geometry.type;
}

/** For the first file system that another FUSE server reads from a file. */
async function recipeFor(
  place: Place,
  table: PartitionTable | undefined,
  { location, selection }: Pick<DriverContext, 'location' | 'selection'>,
): Promise<string | undefined> {
  const parts = (table?.partitions ?? []).slice(0, MAX_DESCRIBED).map((partition) => ({
    image: imageOfPartition(place.image, partition),
    partition: partition.number,
  }));
  for (const part of parts.length > 0 ? parts : [place]) {
    const server = (await guessFormat(part.image))?.server;
    if (server)
      return rawRecipe(location, { ...part, skipped: selection.offset }, false, server, ' DIR2');
  }
  return undefined;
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
