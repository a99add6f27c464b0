// Making, changing and freeing file entries.

import type { Attributes } from '../../fs/volume.js';
import { Content, FILE_RUN_RULES } from '../content.js';
import { UNSET, type Address } from '../format/common.js';
import {
  encodeAttributeSpace,
  newEntry,
  setEntryAreas,
  setEntryMode,
} from '../format/encode-entry.js';
import { entryLayoutOf, parseEntryHeader, type FileEntry } from '../format/file-entry.js';
import { AdType, FILE_ENTRY } from '../format/file-layouts.js';
import { RunList } from '../run-list.js';
import { releaseRuns } from './extent-lists.js';
import { LoggedFile } from './logged-file.js';
import type { Space } from './space.js';
import type { Transaction } from './transaction.js';

export const MAX_LINKS = 0xffff;

export interface NewEntry {
  fileType: number;
  mode: number;
  uid: number;
  gid: number;
  links: number;
  uniqueId: number;
  time: number;
  flags?: number;
  extendedAttributes?: Buffer[];
}

/** An empty file, with its data embedded. */
export function addEntry(
  transaction: Transaction,
  { mode, time, extendedAttributes = [], ...fields }: NewEntry,
): Address {
  const { dialect } = transaction.context;
  const entry = newEntry(dialect, {
    ...fields,
    accessTime: time,
    modifyTime: time,
    changeTime: time,
  });
  const address = transaction.addEntry(entry);
  setEntryMode(entry, mode);
  setEntryAreas(
    entry,
    encodeAttributeSpace(dialect, address.block, extendedAttributes),
    AdType.embedded,
    Buffer.alloc(0),
  );
  return address;
}

/** The content of an entry that `addEntry` has just made. */
export function emptyFile(address: Address, space: Space): LoggedFile {
  return new LoggedFile(
    { address, embedded: Buffer.alloc(0), runs: new RunList(FILE_RUN_RULES), continuations: [] },
    0,
    space,
  );
}

export async function fillNewEntry(
  transaction: Transaction,
  address: Address,
  bytes: Buffer,
): Promise<void> {
  const file = emptyFile(address, transaction.context.data);
  await file.grow(transaction, bytes.length);
  await file.write(transaction, 0, bytes);
}

/** Owner, mode and times. Permissions that POSIX has no word for stay unless the mode changes. */
export async function storeAttributes(
  transaction: Transaction,
  address: Address,
  attributes: Attributes,
): Promise<void> {
  const entry = await transaction.editEntry(address);
  const layout = entryLayoutOf(entry);
  if (parseEntryHeader(entry, address).mode !== attributes.mode)
    setEntryMode(entry, attributes.mode);
  layout.uid.set(entry, attributes.uid ?? UNSET);
  layout.gid.set(entry, attributes.gid ?? UNSET);
  layout.accessTime.set(entry, attributes.accessTime);
  layout.modifyTime.set(entry, attributes.modifyTime);
  layout.changeTime.set(entry, attributes.changeTime);
}

export function addLinks(entry: Buffer, change: number): void {
  FILE_ENTRY.links.set(entry, Math.max(0, FILE_ENTRY.links.get(entry) + change));
}

/** Frees an entry and its blocks as they are recorded. What a damaged list no longer names stays taken. */
export async function releaseEntry(
  transaction: Transaction,
  entry: FileEntry,
  wasLogged: boolean,
): Promise<void> {
  const content = await Content.of(transaction.context.logical, entry);
  releaseRuns(transaction, content.runs.from(0), wasLogged);
  for (const address of [...content.continuations, entry.address])
    transaction.release(address, 1, true);
}
