// A file's attribute file, and the user attributes that discfs keeps in it (docs/writing.md).

import { DiscfsError } from '../../base/errors.js';
import { readFields, u16, u8, writeFields } from '../../base/layout.js';
import { roundUp } from '../../base/rounding.js';
import { splitAttributes, type FileEntry } from '../format/file-entry.js';
import {
  ATTRIBUTE,
  AttributeType,
  USE_ATTRIBUTE,
  USE_ATTRIBUTE_SIZE,
} from '../format/file-layouts.js';
import { MAX_ATTRIBUTE_FILE_BYTES } from '../limits.js';
import { LogicalVolume } from '../logical-volume.js';
import { Content } from './content.js';
import { readFileEntry } from './icb.js';

const PIECE_IDENTIFIER = '*discfs xattr';
const PIECE_VERSION = 1;
/** These fields follow the application-use header. Then come the name and a piece of the value. */
const PIECE = {
  headerChecksum: u16(48),
  version: u8(50),
  nameBytes: u8(51),
  valueBytes: u16(52),
};
const PIECE_SIZE = USE_ATTRIBUTE_SIZE + 6;

/** Returns the attributes in an entry's attribute file, of every kind. */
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

/** Returns undefined for an attribute that is not ours. */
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

/** An attribute of a block or more would have to be aligned (UDF 3.3.4), so a long value is cut up. */
export function encodePieces(name: Buffer, value: Buffer, blockSize: number): Buffer[] {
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
