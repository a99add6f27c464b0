// Reading user extended attributes.
//
// They are a file's named streams. An entry that cannot have streams, as before UDF 2.00, keeps
// them as application-use attributes in its attribute file; docs/writing.md has their layout.

import { DiscfsError } from '../base/errors.js';
import type { DirectoryIndex } from './directory-index.js';
import type { FileEntry } from './format/file-entry.js';
import { IdentifierFlag } from './format/file-layouts.js';
import type { FileIdentifier } from './format/identifier.js';
import { parsePiece, readAttributeFile } from './structures/attribute-file.js';
import { Content } from './structures/content.js';
import { readFileEntry } from './structures/icb.js';
import type { UdfVolume } from './udf-volume.js';

/** Linux's limits; a name's is less the five bytes of "user.". */
const MAX_VALUE_BYTES = 65536;
const MAX_NAME_BYTES = 250;

/** Streams that the format itself keeps, such as access lists, are not the user's. */
export function isUserStream({ flags, name }: FileIdentifier): boolean {
  return !(flags & IdentifierFlag.metadata) && Buffer.byteLength(name) <= MAX_NAME_BYTES;
}

export async function allIdentifiers(index: DirectoryIndex): Promise<FileIdentifier[]> {
  const identifiers: FileIdentifier[] = [];
  for (let position = 0; position < index.size;) {
    const stretch = await index.entriesFrom(position);
    identifiers.push(...stretch.identifiers);
    position = stretch.end;
  }
  return identifiers;
}

export async function listXattrs(volume: UdfVolume, entry: FileEntry): Promise<string[]> {
  const streams = entry.streams
    ? await allIdentifiers(await volume.indexOf(volume.ids.idOf(entry.streams)))
    : [];
  const pieces = (await readAttributeFile(volume.logical, entry)).flatMap(
    (attribute) => parsePiece(attribute) ?? [],
  );
  return [...new Set([...streams.filter(isUserStream), ...pieces].map(({ name }) => name))];
}

export async function getXattr(
  volume: UdfVolume,
  entry: FileEntry,
  name: string,
): Promise<Buffer | undefined> {
  const { logical, ids } = volume;
  const found = entry.streams && (await (await volume.indexOf(ids.idOf(entry.streams))).find(name));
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
