// Reading user extended attributes.
//
// They are a file's named streams. An entry that cannot have streams, as before UDF 2.00, keeps
// them as application-use attributes in its attribute file; docs/writing.md has their layout.

import { DiscfsError } from '../base/errors.js';
import { readFields, u16, u8 } from '../base/layout.js';
import type { DirectoryIndex } from './directory-index.js';
import { splitAttributes, type FileEntry } from './format/file-entry.js';
import {
  ATTRIBUTE,
  AttributeType,
  IdentifierFlag,
  USE_ATTRIBUTE,
  USE_ATTRIBUTE_SIZE,
} from './format/file-layouts.js';
import type { FileIdentifier } from './format/identifier.js';
import { MAX_ATTRIBUTE_FILE_BYTES } from './limits.js';
import type { LogicalVolume } from './logical-volume.js';
import type { NodeContext } from './nodes.js';
import { Content } from './structures/content.js';
import { readFileEntry } from './structures/icb.js';

/** Linux's limits; a name's is less the five bytes of "user.". */
const MAX_VALUE_BYTES = 65536;
const MAX_NAME_BYTES = 250;

export const PIECE_IDENTIFIER = '*discfs xattr';
export const PIECE_VERSION = 1;
/** After the application-use header. The name and then the piece of the value follow. */
export const PIECE = {
  headerChecksum: u16(48),
  version: u8(50),
  nameBytes: u8(51),
  valueBytes: u16(52),
};
export const PIECE_SIZE = USE_ATTRIBUTE_SIZE + 6;

/** The attributes in an entry's attribute file, of every kind. */
export async function readAttributeFile(
  volume: LogicalVolume,
  { attributeFile }: FileEntry,
): Promise<Buffer[]> {
  if (!attributeFile) return [];
  const file = await readFileEntry(volume, attributeFile);
  if (file.size > MAX_ATTRIBUTE_FILE_BYTES)
    throw new DiscfsError('E2BIG', `an attribute file claims ${file.size} bytes`);
  return splitAttributes(await (await Content.of(volume, file)).read(0, file.size));
}

/** Undefined for an attribute that is not ours. */
export function parsePiece(attribute: Buffer): { name: string; value: Buffer } | undefined {
  const isOurs =
    attribute.length >= PIECE_SIZE &&
    ATTRIBUTE.type.get(attribute) === AttributeType.applicationUse &&
    USE_ATTRIBUTE.identifier.get(attribute) === PIECE_IDENTIFIER;
  if (!isOurs || PIECE.version.get(attribute) !== PIECE_VERSION) return undefined;
  const { nameBytes, valueBytes } = readFields(PIECE, attribute);
  const valueStart = PIECE_SIZE + nameBytes;
  return {
    name: attribute.toString('utf8', PIECE_SIZE, valueStart),
    value: attribute.subarray(valueStart, valueStart + valueBytes),
  };
}

/** Streams that the format itself keeps, such as access lists, are not the user's. */
export function isUserStream({ flags, name }: FileIdentifier): boolean {
  return !(flags & IdentifierFlag.metadata) && Buffer.byteLength(name) <= MAX_NAME_BYTES;
}

export async function allIdentifiers(index: DirectoryIndex): Promise<FileIdentifier[]> {
  const identifiers: FileIdentifier[] = [];
  for (let position = 0; position < index.size;) {
    const piece = await index.entriesFrom(position);
    identifiers.push(...piece.identifiers);
    position = piece.end;
  }
  return identifiers;
}

export async function listXattrs(context: NodeContext, entry: FileEntry): Promise<string[]> {
  const streams = entry.streams
    ? await allIdentifiers(await context.indexOf(context.ids.idOf(entry.streams)))
    : [];
  const pieces = (await readAttributeFile(context.logical, entry)).flatMap(
    (attribute) => parsePiece(attribute) ?? [],
  );
  return [...new Set([...streams.filter(isUserStream), ...pieces].map(({ name }) => name))];
}

export async function getXattr(
  context: NodeContext,
  entry: FileEntry,
  name: string,
): Promise<Buffer | undefined> {
  const { logical, ids } = context;
  const found =
    entry.streams && (await (await context.indexOf(ids.idOf(entry.streams))).find(name));
  if (found && isUserStream(found)) {
    const stream = await readFileEntry(logical, found);
    if (stream.size > MAX_VALUE_BYTES)
      throw new DiscfsError('E2BIG', 'the stream is too large for an extended attribute');
    return (await Content.of(logical, stream)).read(0, stream.size);
  }
  const pieces = (await readAttributeFile(logical, entry))
    .map(parsePiece)
    .flatMap((piece) => (piece?.name === name ? piece.value : []));
  return pieces.length > 0 ? Buffer.concat(pieces) : undefined;
}
