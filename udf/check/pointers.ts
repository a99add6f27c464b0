// Judges what a pointer leads to: the root, a name, or a file's attribute file or stream directory.

import { DamageError, orDamage } from '../../base/errors.js';
import { writeFields } from '../../base/layout.js';
import { currentOwner } from '../../base/owner.js';
import type { Address } from '../format/common.js';
import { entryLayoutOf, type FileEntry } from '../format/file-entry.js';
import { EXTENDED_FILE_ENTRY, FileType, IcbFlag, NO_POINTER } from '../format/file-layouts.js';
import type { FileIdentifier } from '../format/identifier.js';
import type { LogicalVolume } from '../logical-volume.js';
import { hasNamedType } from '../nodes.js';
import { storeDirectory } from '../structures/directory.js';
import { readFileEntry, tryReadFileEntry } from '../structures/icb.js';
import { keyOf, type BlockSet } from './block-set.js';
import { reportInTree, type Context } from './context.js';
import { newDirectoryEntry, rootTarget } from './directories.js';
import { changeEntry, type Fix, type Flaw } from './findings.js';
import { isWithin } from './spans.js';

/** Whether an ordinary directory may name such a file. */
export function isNameable(entry: FileEntry): boolean {
  return hasNamedType(entry) && !(entry.flags & IcbFlag.stream);
}

/** The root, or the system stream directory. One whose entry is damaged is made anew, empty. */
export async function followRoot(
  context: Context,
  address: Address,
  path: string,
  fileType: number,
): Promise<FileEntry | undefined> {
  const { volume, usage } = context;
  const entry = await entryOrDamage(volume, address);
  const isDamaged = entry instanceof DamageError;
  if (!isDamaged && entry.fileType === fileType) return entry;
  const canRemake = isDamaged && isWithin(volume, address, 1);
  if (canRemake) usage.claimFixed(address);
  const remake: Fix = (repair) => {
    repair.putEntry(address, newDirectoryEntry(repair, { fileType, ...currentOwner() }), false);
    return storeDirectory(repair, address, rootTarget(address), []);
  };
  reportInTree(context, {
    kind: 'directory',
    stage: 'directories',
    path,
    message: isDamaged ? entry.message : 'its entry is that of another kind of file',
    fix: canRemake ? remake : undefined,
  });
  return undefined;
}

/** The file that an identifier names, or why the identifier must go. */
export async function followName(
  context: Context,
  visited: BlockSet,
  identifier: FileIdentifier,
  isStream: boolean,
): Promise<FileEntry | Flaw> {
  const entry = await entryOrDamage(context.volume, identifier);
  if (entry instanceof DamageError) return { kind: 'entry', message: entry.message };
  const isDirectory = entry.fileType === FileType.directory;
  const isMisplaced = isStream ? isDirectory : context.isWritable && !isNameable(entry);
  if (isMisplaced || !hasNamedType(entry))
    return { kind: 'entry', message: 'it names something that does not belong in this directory' };
  if (isDirectory && visited.has(keyOf(entry.address)))
    return { kind: 'directory', message: 'it is a second name of a directory' };
  if (isStale(context, identifier, entry))
    return { kind: 'entry', message: 'it names a deleted file, whose block another now has' };
  return entry;
}

/** Unique IDs only grow, so a name with a lower one is of an earlier file (UDF 3.2.1.1). */
function isStale(
  { dialect, usage }: Context,
  { uniqueId }: FileIdentifier,
  entry: FileEntry,
): boolean {
  if (dialect.revision < 0x200 || !usage.firstPass?.overNamed.has(keyOf(entry.address)))
    return false;
  return uniqueId > 0 && uniqueId < entry.uniqueId && entry.uniqueId < 2 ** 32;
}

/** A file's attribute file or stream directory. A pointer to anything else is cleared. */
export async function followAttachment(
  context: Context,
  visited: BlockSet,
  owner: FileEntry,
  path: string,
  address: Address,
  fileType: number,
): Promise<FileEntry | undefined> {
  const { volume, isWritable } = context;
  const entry = await entryOrDamage(volume, address);
  let reason: string;
  if (entry instanceof DamageError) reason = entry.message;
  else if (entry.fileType !== fileType) reason = 'it is another kind of file';
  else if (isWritable && visited.has(keyOf(entry.address))) reason = "it is another file's";
  else return entry;

  const isStreams = fileType === FileType.streamDirectory;
  const detach = (block: Buffer): void => {
    if (isStreams) {
      writeFields(EXTENDED_FILE_ENTRY, block, {
        streams: NO_POINTER,
        objectSize: EXTENDED_FILE_ENTRY.size.get(block),
        links: Math.max(1, owner.links),
      });
    } else {
      entryLayoutOf(block).attributeFile.set(block, NO_POINTER);
    }
  };
  reportInTree(context, {
    kind: 'entry',
    stage: 'directories',
    path,
    message: `its ${isStreams ? 'stream directory' : 'attribute file'} is unusable: ${reason}`,
    fix: changeEntry(owner.address, detach),
  });
  return undefined;
}

/** The entry that `pointer` leads to. It makes no promise for a sound one that is in the cache. */
function entryOrDamage(
  volume: LogicalVolume,
  pointer: Address,
): FileEntry | Promise<FileEntry | DamageError> {
  const address = { partition: pointer.partition, block: pointer.block };
  return tryReadFileEntry(volume, address) ?? orDamage(readFileEntry(volume, address));
}
