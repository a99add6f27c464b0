// The file identifier descriptor: one entry of a directory (ECMA-167 4/14.4).

import { writeFields } from '../../base/layout.js';
import type { Address } from './common.js';
import { ENTITY_ID_SIZE, putImplementationId, sealTag, type Dialect } from './encode.js';
import { FILE_IDENTIFIER, FILE_IDENTIFIER_SIZE, IdentifierFlag } from './file-layouts.js';
import { readName } from './names.js';
import { TAG_SIZE, tagFault, TagId } from './tag.js';

const TAGS = [TagId.fileIdentifier];

/** Its address is that of the file it names. */
export interface FileIdentifier extends Address {
  /** Offset into the directory, and length with padding. */
  readonly position: number;
  readonly length: number;
  readonly flags: number;
  readonly uniqueId: number;
  /** Empty for the parent and for a deleted entry. */
  name: string;
}

export function paddedLength(useBytes: number, nameBytes: number): number {
  return (FILE_IDENTIFIER_SIZE + useBytes + nameBytes + 3) & ~3;
}

/**
 * The identifier at `base`, or undefined if it is not sound. Its tag's location is not compared:
 * writers disagree on it for entries that were moved or that cross blocks.
 */
export function parseIdentifier(
  bytes: Buffer,
  base: number,
  position: number,
): FileIdentifier | undefined {
  if (base + FILE_IDENTIFIER_SIZE > bytes.length || tagFault(bytes, TAGS, undefined, base))
    return undefined;
  const useBytes = FILE_IDENTIFIER.useBytes.get(bytes, base);
  const nameBytes = FILE_IDENTIFIER.nameBytes.get(bytes, base);
  const nameStart = base + FILE_IDENTIFIER_SIZE + useBytes;
  if (nameStart + nameBytes > bytes.length) return undefined;
  const flags = FILE_IDENTIFIER.flags.get(bytes, base);
  return {
    position,
    length: paddedLength(useBytes, nameBytes),
    flags,
    uniqueId: FILE_IDENTIFIER.uniqueId.get(bytes, base),
    name: isName({ flags }) ? readName(bytes, nameStart, nameStart + nameBytes) : '',
    partition: FILE_IDENTIFIER.partition.get(bytes, base),
    block: FILE_IDENTIFIER.block.get(bytes, base),
  };
}

/** An identifier is padded so that the next one's tag does not cross into another block (UDF 2.3.4.4). */
export function identifierLength(
  { blockSize }: Dialect,
  position: number,
  nameBytes: number,
): number {
  const length = paddedLength(0, nameBytes);
  const left = (blockSize - ((position + length) % blockSize)) % blockSize;
  return left > 0 && left < TAG_SIZE ? length + ENTITY_ID_SIZE : length;
}

export interface IdentifierFields {
  flags: number;
  /** From `encodeName`; empty for the parent. */
  name: Buffer;
  address: Address;
  uniqueId: number;
}

/** `location` is the block that it starts in. `length` is the name's own, or 32 or more above it. */
export function encodeIdentifier(
  dialect: Dialect,
  location: number,
  length: number,
  fields: IdentifierFields,
): Buffer {
  const { name } = fields;
  const bytes = Buffer.alloc(length);
  const useBytes = length - paddedLength(0, name.length);
  writeFields(FILE_IDENTIFIER, bytes, { version: 1, nameBytes: name.length, useBytes });
  setIdentifierTarget(dialect, bytes, fields);
  if (useBytes > 0) putImplementationId(bytes, FILE_IDENTIFIER_SIZE);
  recordedNameOf(bytes).set(name);
  return sealTag(dialect, TagId.fileIdentifier, location, bytes);
}

export function setIdentifierTarget(
  { blockSize, revision }: Dialect,
  bytes: Buffer,
  { flags, address, uniqueId }: Omit<IdentifierFields, 'name'>,
): void {
  FILE_IDENTIFIER.flags.set(bytes, flags);
  FILE_IDENTIFIER.entryLength.set(bytes, blockSize);
  FILE_IDENTIFIER.block.set(bytes, address.block);
  FILE_IDENTIFIER.partition.set(bytes, address.partition);
  FILE_IDENTIFIER.uniqueId.set(bytes, revision < 0x200 ? 0 : uniqueId % 2 ** 32);
}

/** A view of the name in an identifier's bytes. */
export function recordedNameOf(bytes: Buffer): Buffer {
  const start = FILE_IDENTIFIER_SIZE + FILE_IDENTIFIER.useBytes.get(bytes);
  return bytes.subarray(start, start + FILE_IDENTIFIER.nameBytes.get(bytes));
}

/** Whether an identifier is neither the parent's nor a deleted one. */
export function isName({ flags }: { flags: number }): boolean {
  return (flags & (IdentifierFlag.deleted | IdentifierFlag.parent)) === 0;
}
