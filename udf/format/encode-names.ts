// Writing names: as the identifiers of a directory, and as the target of a symbolic link.

import { DiscfsError } from '../../base/errors.js';
import { writeFields } from '../../base/layout.js';
import type { Address } from './common.js';
import { encodeCs0 } from './cs0.js';
import { ENTITY_ID_SIZE, putImplementationId, sealTag, type Dialect } from './encode.js';
import { ComponentType, FILE_IDENTIFIER, FILE_IDENTIFIER_SIZE } from './file-layouts.js';
import { paddedLength } from './identifier.js';
import { TAG_SIZE, TagId } from './tag.js';

const MAX_NAME_BYTES = 255;

/** Throws for a name that UDF cannot hold. */
export function encodeName(name: string): Buffer {
  const bytes = encodeCs0(name);
  if (bytes.length <= MAX_NAME_BYTES) return bytes;
  throw new DiscfsError(
    'ENAMETOOLONG',
    'a UDF name is at most 254 Latin-1 characters, or 127 of any other kind',
  );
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
  const { flags, name, address } = fields;
  const bytes = Buffer.alloc(length);
  const useBytes = length - paddedLength(0, name.length);
  const uniqueId = dialect.revision < 0x200 ? 0 : fields.uniqueId % 2 ** 32;
  const { block, partition } = address;
  writeFields(FILE_IDENTIFIER, bytes, {
    version: 1,
    flags,
    nameBytes: name.length,
    entryLength: dialect.blockSize,
    block,
    partition,
    uniqueId,
    useBytes,
  });
  if (useBytes > 0) putImplementationId(bytes, FILE_IDENTIFIER_SIZE);
  bytes.set(name, FILE_IDENTIFIER_SIZE + useBytes);
  return sealTag(dialect, TagId.fileIdentifier, location, bytes);
}

/** UDF has no empty component, so repeated and trailing slashes are dropped, as Linux drops them. */
export function encodeSymlink(target: string): Buffer {
  const component = (type: number, name: Buffer = Buffer.alloc(0)): Buffer =>
    Buffer.concat([Buffer.of(type, name.length, 0, 0), name]);
  const parts = target.split('/').filter((part) => part !== '');
  return Buffer.concat([
    ...(target.startsWith('/') ? [component(ComponentType.root)] : []),
    ...parts.map((part) => {
      if (part === '.' || part === '..')
        return component(part === '.' ? ComponentType.self : ComponentType.parent);
      return component(ComponentType.name, encodeName(part));
    }),
  ]);
}
