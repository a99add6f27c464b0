// Changing user extended attributes, and freeing all that hangs off a file entry.

import { DiscfsError } from '../../base/errors.js';
import { writeFields } from '../../base/layout.js';
import { roundUp } from '../../base/rounding.js';
import type { Address } from '../format/common.js';
import { encodeAttributeSpace } from '../format/encode-entry.js';
import { encodeIdentifier, encodeName, identifierLength } from '../format/encode-names.js';
import { entryLayoutOf, type FileEntry } from '../format/file-entry.js';
import {
  ATTRIBUTE,
  AttributeType,
  EXTENDED_FILE_ENTRY,
  FileType,
  IcbFlag,
  IdentifierFlag,
  USE_ATTRIBUTE,
  USE_ATTRIBUTE_SIZE,
} from '../format/file-layouts.js';
import { readName } from '../format/names.js';
import { readFileEntry } from '../icb.js';
import { MAX_ATTRIBUTE_FILE_BYTES } from '../limits.js';
import {
  allIdentifiers,
  isUserStream,
  parsePiece,
  PIECE,
  PIECE_IDENTIFIER,
  PIECE_SIZE,
  PIECE_VERSION,
  readAttributeFile,
} from '../xattrs.js';
import {
  addEntry,
  addLinks,
  emptyFile,
  fillNewEntry,
  releaseEntry,
  type NewEntry,
} from './entries.js';
import { addToObjectSize } from './extent-lists.js';
import type { WriteHost } from './host.js';
import type { Transaction } from './transaction.js';
import type { Target } from './writable-directory.js';

const NO_POINTER = { length: 0, block: 0, partition: 0, flags: 0, uniqueId: 0 };

/** Sets one, or with no value removes it. */
export async function setXattr(
  host: WriteHost,
  transaction: Transaction,
  entry: FileEntry,
  name: string,
  value: Buffer | undefined,
): Promise<void> {
  const hasStreams = entry.isExtended && transaction.context.dialect.revision >= 0x200;
  if (hasStreams) await setStream(host, transaction, entry, name, value);
  await setPieces(transaction, entry, name, hasStreams ? undefined : value);
}

/** Frees a file's streams and its attribute file. */
export async function releaseExtras(
  host: WriteHost,
  transaction: Transaction,
  entry: FileEntry,
): Promise<void> {
  const { logical, ids } = host;
  if (entry.attributeFile)
    await releaseEntry(transaction, await readFileEntry(logical, entry.attributeFile), true);
  if (!entry.streams) return;
  const id = ids.idOf(entry.streams);
  for (const stream of await allIdentifiers(await host.indexOf(id))) {
    await releaseEntry(transaction, await readFileEntry(logical, stream), true);
  }
  await releaseEntry(transaction, await readFileEntry(logical, entry.streams), true);
  transaction.onCommit(() => host.dropIndex(id));
}

/** What belongs to a file shares its owner and its unique ID (UDF 3.3.5.1). */
function partOf(
  { mode, uid, gid, uniqueId }: FileEntry,
  fileType: number,
  links: number,
): NewEntry {
  return { fileType, links, mode: mode & 0o777, uid, gid, uniqueId, time: Date.now() * 1000 };
}

function pointerTo({ context }: Transaction, { block, partition }: Address): typeof NO_POINTER {
  return { ...NO_POINTER, length: context.dialect.blockSize, block, partition };
}

async function setStream(
  host: WriteHost,
  transaction: Transaction,
  entry: FileEntry,
  name: string,
  value: Buffer | undefined,
): Promise<void> {
  const encoded = encodeName(name);
  if (readName(encoded, 0, encoded.length) !== name)
    throw new DiscfsError('EINVAL', "an attribute's name must be one that a file could have");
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
    const stream = await readFileEntry(host.logical, old);
    await releaseEntry(transaction, stream, true);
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
  transaction: Transaction,
  entry: FileEntry,
  name: Buffer,
  first: Target,
): Promise<void> {
  const { dialect, metadata } = transaction.context;
  const address = addEntry(transaction, partOf(entry, FileType.streamDirectory, 0));
  const parentFlags =
    IdentifierFlag.parent | (entry.fileType === FileType.directory ? IdentifierFlag.directory : 0);
  const parentLength = identifierLength(dialect, 0, 0);
  const length = identifierLength(dialect, parentLength, name.length);
  const file = emptyFile(address, metadata);
  await file.grow(transaction, parentLength + length);
  const { block: location } = file.locationOf(0, dialect.blockSize);
  const parent = {
    flags: parentFlags,
    name: Buffer.alloc(0),
    address: entry.address,
    uniqueId: entry.uniqueId,
  };
  await file.write(transaction, 0, encodeIdentifier(dialect, location, parentLength, parent));
  await file.write(
    transaction,
    parentLength,
    encodeIdentifier(dialect, location, length, { ...first, name }),
  );

  const block = await transaction.editEntry(entry.address);
  EXTENDED_FILE_ENTRY.streams.set(block, pointerTo(transaction, address));
  addLinks(block, 1);
}

/** The attribute file is written anew, with whatever else it held. */
async function setPieces(
  transaction: Transaction,
  entry: FileEntry,
  name: string,
  value: Buffer | undefined,
): Promise<void> {
  const { logical, dialect } = transaction.context;
  const old = await readAttributeFile(logical, entry);
  const attributes = old.filter((attribute) => parsePiece(attribute)?.name !== name);
  if (!value && attributes.length === old.length) return;
  if (value) attributes.push(...encodePieces(Buffer.from(name), value, dialect.blockSize));

  if (entry.attributeFile)
    await releaseEntry(transaction, await readFileEntry(logical, entry.attributeFile), true);
  let pointer = NO_POINTER;
  if (attributes.length > 0) {
    const size = encodeAttributeSpace(dialect, 0, attributes).length;
    if (size > MAX_ATTRIBUTE_FILE_BYTES)
      throw new DiscfsError('ENOSPC', "the file's extended attributes are too large");
    const address = addEntry(transaction, partOf(entry, FileType.extendedAttributes, 0));
    const file = emptyFile(address, transaction.context.metadata);
    await file.grow(transaction, size);
    await file.write(
      transaction,
      0,
      encodeAttributeSpace(dialect, file.locationOf(0, dialect.blockSize).block, attributes),
    );
    pointer = pointerTo(transaction, address);
  }
  const block = await transaction.editEntry(entry.address);
  entryLayoutOf(block).attributeFile.set(block, pointer);
}

/** An attribute of a block or more would have to be aligned (UDF 3.3.4), so a long value is cut up. */
function encodePieces(name: Buffer, value: Buffer, blockSize: number): Buffer[] {
  const step = blockSize - 4 - PIECE_SIZE - name.length;
  return Array.from({ length: Math.max(1, Math.ceil(value.length / step)) }, (_, index) => {
    const part = value.subarray(index * step, (index + 1) * step);
    const length = roundUp(PIECE_SIZE + name.length + part.length, 4);
    const bytes = Buffer.concat([Buffer.alloc(PIECE_SIZE), name, part], length);
    writeFields(ATTRIBUTE, bytes, { type: AttributeType.applicationUse, subtype: 1, length });
    writeFields(USE_ATTRIBUTE, bytes, {
      useBytes: length - USE_ATTRIBUTE_SIZE,
      identifier: PIECE_IDENTIFIER,
    });
    const headerChecksum = bytes.subarray(0, USE_ATTRIBUTE_SIZE).reduce((sum, byte) => sum + byte);
    writeFields(PIECE, bytes, {
      headerChecksum,
      version: PIECE_VERSION,
      nameBytes: name.length,
      valueBytes: part.length,
    });
    return bytes;
  });
}
