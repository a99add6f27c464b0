// Making, changing and freeing file entries.

import type { Attributes } from '../../fs/volume.js';
import { UNSET, type Address } from '../format/common.js';
import {
  encodeAttributeSpace,
  newEntry,
  setEntryAreas,
  setEntryMode,
} from '../format/encode-entry.js';
import {
  entryLayoutOf,
  isExtendedEntry,
  parseEntryHeader,
  type FileEntry,
} from '../format/file-entry.js';
import { AdType, EXTENDED_FILE_ENTRY, FILE_ENTRY } from '../format/file-layouts.js';
import { storeContents } from '../structures/block-file.js';
import { Content } from '../structures/content.js';
import { readFileEntry } from '../structures/icb.js';
import type { UdfTransaction } from './transaction.js';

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

/** Makes an empty file, with its data embedded. */
export function addEntry(transaction: UdfTransaction, fields: NewEntry): Address {
  const address = transaction.allocateBlock(transaction.context.metadata.partition);
  putNewEntry(transaction, address, fields);
  return address;
}

/** Does the same in a block that the caller has taken. */
export function putNewEntry(
  transaction: UdfTransaction,
  address: Address,
  { fileType, mode, uid, gid, links, uniqueId, time, flags = 0, extendedAttributes }: NewEntry,
): void {
  const { dialect } = transaction.context;
  const fields = {
    fileType,
    uid,
    gid,
    links,
    uniqueId,
    flags: flags | AdType.embedded,
    accessTime: time,
    modifyTime: time,
    changeTime: time,
  };
  const entry = newEntry(dialect, fields, transaction.pool.take());
  transaction.putEntry(address, entry, true);
  setEntryMode(entry, mode);
  if (extendedAttributes) {
    const attributes = encodeAttributeSpace(dialect, address.block, extendedAttributes);
    setEntryAreas(entry, attributes, AdType.embedded, Buffer.alloc(0));
  }
}

/** Gives an entry that `addEntry` has just made its data. */
export function fillNewEntry(
  transaction: UdfTransaction,
  address: Address,
  bytes: Buffer,
): Promise<void> {
  const { partition } = transaction.context.data;
  return storeContents(transaction, address, partition, bytes.length, () => bytes);
}

/** Owner, mode and times. Permissions that POSIX has no word for stay unless the mode changes. */
export async function storeAttributes(
  transaction: UdfTransaction,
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

export function setModified(entry: Buffer, time: number): void {
  const { modifyTime, changeTime } = entryLayoutOf(entry);
  modifyTime.set(entry, time);
  changeTime.set(entry, time);
}

export function now(): number {
  return Date.now() * 1000;
}

export function addLinks(entry: Buffer, change: number): void {
  FILE_ENTRY.links.set(entry, Math.max(0, FILE_ENTRY.links.get(entry) + change));
}

/** An extended entry also counts the bytes of the file and of all its streams together. */
export function addToObjectSize(entry: Buffer, change: number): void {
  if (!isExtendedEntry(entry)) return;
  const { objectSize, size } = EXTENDED_FILE_ENTRY;
  objectSize.set(entry, Math.max(size.get(entry), objectSize.get(entry) + change));
}

/** Frees an entry and its blocks as they are recorded. What a damaged list no longer names stays taken. */
export async function releaseEntry(
  transaction: UdfTransaction,
  pointer: Address,
): Promise<FileEntry> {
  const { logical } = transaction.context;
  const entry = await readFileEntry(logical, pointer);
  const content = await Content.of(logical, entry);
  transaction.releaseRuns(content.runs, true);
  for (const address of [...content.continuations, entry.address]) transaction.release(address, 1);
  return entry;
}
