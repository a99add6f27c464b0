// Reading what is sound of a directory, and writing one anew.

import { DamageError, orDamage } from '../../base/errors.js';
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
export async function* stretchesOf(
  volume: LogicalVolume,
  content: Content,
  fullSize: number,
): AsyncGenerator<Stretch> {
  const { blockSize } = volume;
  const size = Math.min(
    fullSize,
    MAX_DIRECTORY_BYTES,
    content.embedded?.length ?? content.runs.end * blockSize,
  );
  for (let position = 0; position < size;) {
    const stretch = await stretchAt(volume, content, size, position);
    yield stretch;
    position = stretch.end;
  }
}

/** Passes over the whole of an extent that is not there, and one block of anything unreadable. */
async function stretchAt(
  volume: LogicalVolume,
  content: Content,
  size: number,
  position: number,
): Promise<Stretch> {
  const lostUpTo = (block: number): Stretch => ({
    identifiers: [],
    end: block * volume.blockSize,
    isDamaged: true,
  });
  const index = Math.floor(position / volume.blockSize);
  const run = content.runs.restAt(index);
  if (run && (run.type !== ExtentType.recorded || !isWithin(volume, run, 1)))
    return lostUpTo(index + run.count);
  const stretch = await orDamage(scanDirectory(volume, content, size, position));
  return stretch instanceof DamageError ? lostUpTo(index + 1) : stretch;
}

/** The identifier's bytes, from whichever copy has them whole. */
async function bytesOf(
  content: Content,
  size: number,
  { position, length }: FileIdentifier,
): Promise<Buffer> {
  const read = (copy: number): Promise<Buffer> =>
    content.read(position, Math.min(length, size - position), copy);
  const main = await orDamage(read(0));
  return Buffer.from(
    main instanceof DamageError || !parseIdentifier(main, 0, position) ? await read(1) : main,
  );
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

/** The sound names of a directory, with `change` applied; it returns undefined to leave one out. */
export async function readNames(
  volume: LogicalVolume,
  directory: Address,
  change: (identifier: FileIdentifier) => FileIdentifier | undefined,
): Promise<IdentifierFields[]> {
  const entry = await readFileEntry(volume, directory);
  const size =
    entry.adType === AdType.embedded ? Math.min(entry.size, entry.descriptors.length) : entry.size;
  const content = await Content.of(volume, { ...entry, size });
  const names: IdentifierFields[] = [];
  for await (const stretch of stretchesOf(volume, content, size)) {
    for (const found of stretch.identifiers.filter(isName)) {
      const identifier = change(found);
      if (!identifier) continue;
      const name = recordedNameOf(await bytesOf(content, size, identifier));
      const { flags, uniqueId } = identifier;
      names.push({ name, flags, uniqueId, address: identifier });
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
