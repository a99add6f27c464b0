// Writing a directory: the parent's identifier, and then one for each name (ECMA-167 4/8.6).

import { damaged, DiscfsError } from '../../base/errors.js';
import { call } from '../../base/mentions.js';
import { roundUp } from '../../base/rounding.js';
import type { Address } from '../format/common.js';
import { sealTag, type Dialect } from '../format/encode.js';
import type { FileEntry } from '../format/file-entry.js';
import {
  FILE_IDENTIFIER,
  FILE_IDENTIFIER_SIZE,
  FileType,
  IdentifierFlag,
} from '../format/file-layouts.js';
import {
  encodeIdentifier,
  identifierLength,
  paddedLength,
  parseIdentifier,
  recordedNameOf,
  setIdentifierTarget,
  type FileIdentifier,
  type IdentifierFields,
} from '../format/identifier.js';
import { checkedLength, isTag, TagId } from '../format/tag.js';
import { MAX_DIRECTORY_BYTES } from '../limits.js';
import { storeContents, type BlockFile } from './block-file.js';
import type { BlockStore } from './block-store.js';

/** What an identifier points at. */
export type Target = Omit<IdentifierFields, 'name'>;

export function damagedDirectory(): DiscfsError {
  const command = call('check', [], { repair: true });
  return damaged(`a damaged directory cannot be changed; run: ${command}`);
}

/** `address` is what names point to, which is not always where the newest entry is. */
export function targetOf(
  address: Address,
  { fileType, uniqueId }: Pick<FileEntry, 'fileType' | 'uniqueId'>,
): Target {
  const flags = fileType === FileType.directory ? IdentifierFlag.directory : 0;
  return { address, uniqueId, flags };
}

export function directorySize(dialect: Dialect, names: readonly { name: Buffer }[]): number {
  return names.reduce(
    (position, { name }) => position + identifierLength(dialect, position, name.length),
    identifierLength(dialect, 0, 0),
  );
}

/** `blockAt` says which block a byte of the directory is in. */
export function encodeDirectory(
  dialect: Dialect,
  parent: Target,
  names: readonly IdentifierFields[],
  blockAt: (position: number) => number,
): Buffer {
  const first = { ...parent, flags: parent.flags | IdentifierFlag.parent, name: Buffer.alloc(0) };
  const bytes = Buffer.alloc(directorySize(dialect, names));
  let position = 0;
  for (const fields of [first, ...names]) {
    const length = identifierLength(dialect, position, fields.name.length);
    position += encodeIdentifier(dialect, blockAt(position), length, fields).copy(bytes, position);
  }
  return bytes;
}

/** Makes the entry at `address` hold these names. Any blocks that it had are left as they are. */
export function storeDirectory(
  store: BlockStore,
  address: Address,
  parent: Target,
  names: readonly IdentifierFields[],
): Promise<void> {
  const size = directorySize(store.dialect, names);
  return storeContents(store, address, address.partition, size, (blockAt) =>
    encodeDirectory(store.dialect, parent, names, blockAt),
  );
}

/** Writes an identifier at the end, or in the place of a deleted one. Returns its position. */
export async function addIdentifier(
  store: BlockStore,
  file: BlockFile,
  fields: IdentifierFields,
  freePlace: number | undefined,
): Promise<number> {
  const { dialect } = store;
  const position = freePlace ?? roundUp(file.size, 4);
  let length = paddedLength(0, fields.name.length);
  if (freePlace === undefined) {
    length = identifierLength(dialect, position, fields.name.length);
    if (position + length > MAX_DIRECTORY_BYTES)
      throw new DiscfsError('ENOSPC', 'the directory is full');
    const moved = await file.grow(store, position + length);
    if (moved) await file.write(store, 0, retag(dialect, moved, file.blockAt(store, 0)));
  }
  const bytes = encodeIdentifier(dialect, file.blockAt(store, position), length, fields);
  await file.write(store, position, bytes);
  return position;
}

/**
 * Marks an identifier as deleted where it lies, which needs no free space. Its name is marked too,
 * so that names stay unique (UDF 2.3.4.2). 2.00 allows that only for a name of four characters or
 * more, and does not require it.
 */
export function deleteIdentifier(
  store: BlockStore,
  file: BlockFile,
  identifier: FileIdentifier,
): Promise<void> {
  return changeIdentifier(store, file, identifier, (bytes) => {
    FILE_IDENTIFIER.flags.set(bytes, identifier.flags | IdentifierFlag.deleted);
    bytes.fill(0, 20, 36);
    const name = recordedNameOf(bytes);
    if (store.dialect.revision >= 0x201 && name.length > 0) name[0] = name[0] === 16 ? 255 : 254;
  });
}

/** Points an identifier at another file. */
export function redirectIdentifier(
  store: BlockStore,
  file: BlockFile,
  identifier: FileIdentifier,
  target: Target,
): Promise<void> {
  return changeIdentifier(store, file, identifier, (bytes) =>
    setIdentifierTarget(store.dialect, bytes, target),
  );
}

async function changeIdentifier(
  store: BlockStore,
  file: BlockFile,
  { position, length }: FileIdentifier,
  change: (bytes: Buffer) => void,
): Promise<void> {
  // A last identifier may lack its padding.
  const bytes = Buffer.alloc(length);
  const stored = Math.min(length, file.size - position);
  for (let done = 0; done < stored;)
    done += (await file.edit(store, position + done)).copy(bytes, done, 0, stored - done);
  // It may have been read from the mirror, and a new tag would make the damaged copy look sound.
  if (checkedLength(bytes) <= length ? !parseIdentifier(bytes, 0, position) : !isTag(bytes))
    throw damagedDirectory();
  change(bytes);
  sealTag(store.dialect, TagId.fileIdentifier, file.blockAt(store, position), bytes);
  await file.write(store, position, bytes.subarray(0, stored));
}

/** Identifiers that have left the entry must name the block that they are in now. */
function retag(dialect: Dialect, identifiers: Buffer, location: number): Buffer {
  for (let at = 0; at + FILE_IDENTIFIER_SIZE <= identifiers.length;) {
    const length = paddedLength(
      FILE_IDENTIFIER.useBytes.get(identifiers, at),
      FILE_IDENTIFIER.nameBytes.get(identifiers, at),
    );
    sealTag(dialect, TagId.fileIdentifier, location, identifiers.subarray(at, (at += length)));
  }
  return identifiers;
}
