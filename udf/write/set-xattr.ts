// Changing user extended attributes, and freeing all that hangs off a file entry.

import { DiscfsError, invalid } from '../../base/errors.js';
import type { Address } from '../format/common.js';
import { encodeAttributeSpace } from '../format/encode-entry.js';
import { entryLayoutOf, type FileEntry } from '../format/file-entry.js';
import { EXTENDED_FILE_ENTRY, FileType, IcbFlag, NO_POINTER } from '../format/file-layouts.js';
import { encodeName, readName } from '../format/names.js';
import { MAX_ATTRIBUTE_FILE_BYTES } from '../limits.js';
import { encodePieces, parsePiece, readAttributeFile } from '../structures/attribute-file.js';
import { storeContents } from '../structures/block-file.js';
import { storeDirectory, targetOf, type Target } from '../structures/directory.js';
import { allIdentifiers, isUserStream } from '../xattrs.js';
import {
  addEntry,
  addLinks,
  addToObjectSize,
  fillNewEntry,
  now,
  releaseEntry,
  type NewEntry,
} from './entries.js';
import type { UdfTransaction } from './transaction.js';
import type { WritableVolume } from './writable-volume.js';

/** Sets one, or with no value removes it. */
export async function setXattr(
  host: WritableVolume,
  transaction: UdfTransaction,
  entry: FileEntry,
  name: string,
  value: Buffer | undefined,
): Promise<void> {
  const hasStreams = entry.isExtended && transaction.dialect.revision >= 0x200;
  if (hasStreams) await setStream(host, transaction, entry, name, value);
  await setPieces(transaction, entry, name, hasStreams ? undefined : value);
}

/** Frees a file's streams and its attribute file. */
export async function releaseExtras(
  host: WritableVolume,
  transaction: UdfTransaction,
  entry: FileEntry,
): Promise<void> {
  if (entry.attributeFile) await releaseEntry(transaction, entry.attributeFile);
  if (!entry.streams) return;
  const id = host.ids.idOf(entry.streams);
  for (const stream of await allIdentifiers(await host.indexOf(id))) {
    await releaseEntry(transaction, stream);
  }
  await releaseEntry(transaction, entry.streams);
  transaction.onCommit(() => host.indexes.delete(id));
}

/** What belongs to a file shares its owner and its unique ID (UDF 3.3.5.1). */
function partOf(
  { mode, uid, gid, uniqueId }: FileEntry,
  fileType: number,
  links: number,
): NewEntry {
  return { fileType, links, mode: mode & 0o777, uid, gid, uniqueId, time: now() };
}

function pointerTo({ dialect }: UdfTransaction, { block, partition }: Address): typeof NO_POINTER {
  return { ...NO_POINTER, length: dialect.blockSize, block, partition };
}

async function setStream(
  host: WritableVolume,
  transaction: UdfTransaction,
  entry: FileEntry,
  name: string,
  value: Buffer | undefined,
): Promise<void> {
  const encoded = encodeName(name);
  if (readName(encoded, 0, encoded.length) !== name)
    throw invalid("an attribute's name must be one that a file could have");
  const directory = entry.streams && (await host.directoryOf(host.ids.idOf(entry.streams)));
  const old = await directory?.find(name);
  if (old && !isUserStream(old))
    throw new DiscfsError('EPERM', "the name belongs to one of the format's own streams");
  const block = await transaction.editEntry(entry.address);

  let target: Target | undefined;
  if (value) {
    const address = addEntry(transaction, {
      ...partOf(entry, FileType.regular, 1),
      flags: IcbFlag.stream,
    });
    await fillNewEntry(transaction, address, value);
    addToObjectSize(block, value.length);
    target = { address, uniqueId: entry.uniqueId, flags: 0 };
  }
  if (directory && old) {
    const stream = await releaseEntry(transaction, old);
    addToObjectSize(block, -stream.size);
    await (target
      ? directory.redirect(transaction, old, target)
      : directory.remove(transaction, name, old));
  } else if (target) {
    await (directory
      ? directory.insert(transaction, name, target)
      : addStreamDirectory(transaction, entry, encoded, target));
  }
}

async function addStreamDirectory(
  transaction: UdfTransaction,
  entry: FileEntry,
  name: Buffer,
  first: Target,
): Promise<void> {
  const address = addEntry(transaction, partOf(entry, FileType.streamDirectory, 0));
  await storeDirectory(transaction, address, targetOf(entry.address, entry), [{ ...first, name }]);
  const block = await transaction.editEntry(entry.address);
  EXTENDED_FILE_ENTRY.streams.set(block, pointerTo(transaction, address));
  addLinks(block, 1);
}

/** The attribute file is written anew, with whatever else it held. */
async function setPieces(
  transaction: UdfTransaction,
  entry: FileEntry,
  name: string,
  value: Buffer | undefined,
): Promise<void> {
  const { logical, dialect } = transaction.context;
  const old = await readAttributeFile(logical, entry);
  const attributes = old.filter((attribute) => parsePiece(attribute)?.name !== name);
  if (!value && attributes.length === old.length) return;
  if (value) attributes.push(...encodePieces(Buffer.from(name), value, dialect.blockSize));

  if (entry.attributeFile) await releaseEntry(transaction, entry.attributeFile);
  let pointer = NO_POINTER;
  if (attributes.length > 0) {
    const size = encodeAttributeSpace(dialect, 0, attributes).length;
    if (size > MAX_ATTRIBUTE_FILE_BYTES)
      throw new DiscfsError('ENOSPC', "the file's extended attributes are too large");
    const address = addEntry(transaction, partOf(entry, FileType.extendedAttributes, 0));
    await storeContents(transaction, address, address.partition, size, (blockAt) =>
      encodeAttributeSpace(dialect, blockAt(0), attributes),
    );
    pointer = pointerTo(transaction, address);
  }
  const block = await transaction.editEntry(entry.address);
  entryLayoutOf(block).attributeFile.set(block, pointer);
}
