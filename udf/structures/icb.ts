// From a file's address to the entry that describes it now (ECMA-167 4/8.10, UDF 6.6).

import { damaged, DamageError, orDamage } from '../../base/errors.js';
import { describeAddress, type Address } from '../format/common.js';
import {
  FILE_ENTRY_TAGS,
  parseEntryHeader,
  parseFileEntry,
  type EntryHeader,
  type FileEntry,
} from '../format/file-entry.js';
import { INDIRECT_ENTRY } from '../format/file-layouts.js';
import { isTag, TAG, TagId } from '../format/tag.js';
import { MAX_INDIRECTIONS } from '../limits.js';
import type { LogicalVolume } from '../logical-volume.js';

/** On write-once media, the block after an entry may later be given a pointer to a newer one. */
export const CHAINED_STRATEGY = 4096;
const ENTRY_TAGS = [...FILE_ENTRY_TAGS, TagId.indirectEntry];

/** The common case of `readFileEntry`, if it needs no waiting. */
export function tryReadFileEntry(volume: LogicalVolume, address: Address): FileEntry | undefined {
  const entry = volume.tryReadDescriptor(address, FILE_ENTRY_TAGS, parseFileEntry);
  return entry?.strategy === CHAINED_STRATEGY ? undefined : entry;
}

export function tryReadEntryHeader(
  volume: LogicalVolume,
  address: Address,
): EntryHeader | undefined {
  const header = volume.tryReadDescriptor(address, FILE_ENTRY_TAGS, parseEntryHeader);
  return header?.strategy === CHAINED_STRATEGY ? undefined : header;
}

/** Returns a copy of the verified entry that is at `address` itself. */
export function readEntryBlock(
  volume: LogicalVolume,
  address: Address,
  target: Buffer = Buffer.allocUnsafe(volume.blockSize),
): Promise<Buffer> {
  return volume.readDescriptor('file entry', address, FILE_ENTRY_TAGS, (block) => {
    target.set(block);
    return target;
  });
}

/** Follows the ICB from `first` to its newest entry, and passes `visit` each block on the way. */
export async function readFileEntry(
  volume: LogicalVolume,
  first: Address,
  visit?: (block: Address) => void,
): Promise<FileEntry> {
  let address = first;
  for (let hops = 0; hops <= MAX_INDIRECTIONS; hops++) {
    const at = address;
    const found = await volume.readDescriptor('file entry', at, ENTRY_TAGS, (block) =>
      TAG.id.get(block) === TagId.indirectEntry
        ? INDIRECT_ENTRY.target.get(block)
        : parseFileEntry(block, at),
    );
    visit?.(at);
    if ('strategy' in found) {
      const newer = found.strategy === CHAINED_STRATEGY && (await newerEntry(volume, at, visit));
      if (!newer) return found;
      address = newer;
    } else {
      address = found;
    }
  }
  throw damaged(`the file entries from ${describeAddress(first)} never end`);
}

async function newerEntry(
  volume: LogicalVolume,
  { partition, block }: Address,
  visit?: (block: Address) => void,
): Promise<Address | undefined> {
  const address = { partition, block: block + 1 };
  const bytes = Buffer.allocUnsafe(volume.blockSize);
  if ((await orDamage(volume.read(address, bytes))) instanceof DamageError) return undefined;
  const id = isTag(bytes) ? TAG.id.get(bytes) : undefined;
  if (id === TagId.indirectEntry || id === TagId.terminalEntry) visit?.(address);
  if (id !== TagId.indirectEntry) return undefined;
  // A pointer that is there but damaged must not leave us with the old version.
  const target = await volume.readDescriptor('indirect entry', address, [id], (sound) =>
    INDIRECT_ENTRY.target.get(sound),
  );
  return target.length > 0 ? target : undefined;
}
