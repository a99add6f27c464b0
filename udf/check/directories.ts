// Reading what is sound of a directory, and writing one anew.

import { noneIfDamage } from '../../base/errors.js';
import { scanDirectory, type Stretch } from '../directory-scanner.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { newEntry, setEntryMode } from '../format/encode-entry.js';
import { AdType, FileType, IdentifierFlag } from '../format/file-layouts.js';
import {
  isName,
  parseIdentifier,
  recordedNameOf,
  type FileIdentifier,
  type IdentifierFields,
} from '../format/identifier.js';
import { MAX_DIRECTORY_BYTES } from '../limits.js';
import type { LogicalVolume } from '../logical-volume.js';
import { BlockFile } from '../structures/block-file.js';
import { Content } from '../structures/content.js';
import { deleteIdentifier, storeDirectory, type Target } from '../structures/directory.js';
import { readFileEntry } from '../structures/icb.js';
import type { RepairTransaction } from './repair-transaction.js';
import { isWithin } from './spans.js';

/** Goes on past whatever cannot be read. */
export async function* stretchesOf(content: Content, fullSize: number): AsyncGenerator<Stretch> {
  const { blockSize } = content.volume;
  const size = Math.min(
    fullSize,
    MAX_DIRECTORY_BYTES,
    content.embedded?.length ?? content.runs.end * blockSize,
  );
  for (let position = 0; position < size;) {
    const stretch = await stretchAt(content, size, position);
    yield stretch;
    position = stretch.end;
  }
}

/** Passes over the whole of an extent that is not there, and one block of anything unreadable. */
async function stretchAt(content: Content, size: number, position: number): Promise<Stretch> {
  const { volume } = content;
  const lostUpTo = (block: number): Stretch => ({
    identifiers: [],
    end: block * volume.blockSize,
    isDamaged: true,
  });
  const index = Math.floor(position / volume.blockSize);
  const run = content.runs.restAt(index);
  if (run && (run.type !== ExtentType.recorded || !isWithin(volume, run, 1)))
    return lostUpTo(index + run.count);
  return (await scanDirectory(content, size, position).catch(noneIfDamage)) ?? lostUpTo(index + 1);
}

/** The identifier's bytes, from whichever copy has them whole. */
async function bytesOf(
  content: Content,
  size: number,
  { position, length }: FileIdentifier,
): Promise<Buffer> {
  const read = (copy: number): Promise<Buffer> =>
    content.read(position, Math.min(length, size - position), copy);
  const main = await read(0).catch(noneIfDamage);
  return Buffer.from(main && parseIdentifier(main, 0, position) ? main : await read(1));
}

export async function dropIdentifier(
  repair: RepairTransaction,
  directory: Address,
  identifier: FileIdentifier,
): Promise<void> {
  const { volume } = repair.context;
  const entry = await readFileEntry(volume, directory);
  const file = new BlockFile(await Content.of(volume, entry), entry.size, directory.partition);
  await deleteIdentifier(repair, file, identifier);
}

interface RecordedName extends IdentifierFields {
  identifier: FileIdentifier;
}

/** The sound names of a directory. */
export async function readNames(
  volume: LogicalVolume,
  directory: Address,
): Promise<RecordedName[]> {
  const entry = await readFileEntry(volume, directory);
  const size =
    entry.adType === AdType.embedded ? Math.min(entry.size, entry.descriptors.length) : entry.size;
  const content = await Content.of(volume, { ...entry, size });
  const names: RecordedName[] = [];
  for await (const stretch of stretchesOf(content, size)) {
    for (const identifier of stretch.identifiers.filter(isName)) {
      const name = recordedNameOf(await bytesOf(content, size, identifier));
      const { flags, uniqueId } = identifier;
      names.push({ name, flags, uniqueId, address: identifier, identifier });
    }
  }
  return names;
}

/** Makes a directory that is there already hold `names`, and no others. */
export async function replaceNames(
  repair: RepairTransaction,
  directory: Address,
  parent: Target,
  names: readonly IdentifierFields[],
): Promise<void> {
  const { address } = await readFileEntry(repair.context.volume, directory);
  await storeDirectory(repair, address, parent, names);
}

/** The entry of a directory that a repair makes. Only its owner may look into it. */
export function newDirectoryEntry(
  repair: RepairTransaction,
  fields: Parameters<typeof newEntry>[1],
): Buffer {
  const time = Date.now() * 1000;
  const block = newEntry(repair.dialect, {
    fileType: FileType.directory,
    links: 1,
    accessTime: time,
    modifyTime: time,
    changeTime: time,
    ...fields,
  });
  setEntryMode(block, 0o700);
  return block;
}

/** A root is its own parent, and has the unique ID 0 (UDF 3.2.1.1). */
export function rootTarget(address: Address): Target {
  return { address, uniqueId: 0, flags: IdentifierFlag.directory };
}
