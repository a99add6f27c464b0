// Saying what an image is, when it holds nothing that we read.

import { DamageError, DiscfsError, invalid, orDamage } from '../base/errors.js';
import { option } from '../base/mentions.js';
import { eitherOf } from '../base/options.js';
import { DATA_BYTES, DESCRIPTOR_SECTOR, RAW_BYTES } from '../image/cd/track.js';
import type { PartitionTable } from '../image/partition-table.js';
import { numberingOf } from '../image/parts/numbering.js';
import { guessFormat } from '../image/guess-format.js';
import { readBytes, type Image } from '../image/image.js';
import { DRIVERS, titleOf } from './drivers.js';
import { imageOfPartition, type Place } from './places.js';
import { rawRecipe } from './recipe.js';
import type { Search } from './search.js';

const MAX_DESCRIBED = 8;
const DESCRIPTOR_OFFSET = DESCRIPTOR_SECTOR * DATA_BYTES;

export async function refusal(
  place: Place,
  table: PartitionTable | undefined,
  context: Search,
): Promise<DiscfsError> {
  const [{ image }, { type }] = [place, context.selection];
  if (image.size === 0) return invalid(`${image.name} is empty`);
  const wanted = type ? titleOf(type) : eitherOf(DRIVERS.map(({ name }) => name));
  const other = type && (await otherTypeIn(image, type));
  if (other)
    return invalid(
      `${image.name} holds ${titleOf(other)}, not ${wanted}; leave out ${option('type')}`,
    );
  const article = /^[aeio]/i.test(wanted) ? 'an' : 'a';
  const reason = (await describe(image, table)) ?? hintFor(image, context.folder.ownName);
  const recipe = await recipeFor(place, table, context);
  const raw = option('raw', true);
  return invalid({
    problem: `${image.name} is not ${article} ${wanted} image${reason ? `: ${reason}` : ''}`,
    advice: recipe ? `to go on from ${raw}, run: ${recipe}` : `use ${raw} to see its bytes`,
  });
}

async function otherTypeIn(image: Image, type: string): Promise<string | undefined> {
  for (const driver of DRIVERS) {
    const found = await driver.detect(image).catch(() => undefined);
    if (found !== undefined && found !== type) return found;
  }
  return undefined;
}

/** For the first file system that another FUSE server reads from a file. */
async function recipeFor(
  place: Place,
  table: PartitionTable | undefined,
  { location, selection }: Search,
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
