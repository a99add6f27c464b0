// Where a CHD keeps each hunk. Maps whose entries are of one size are read only as they are needed.

import { damaged } from '../../base/errors.js';
import { readBytes, type Image } from '../image.js';
import type { Unit } from '../mapped-image.js';
import { unitIn, type Checksum, type Codec } from '../unpack/units.js';
import { readU64, type ChdHeader } from './header.js';

export type MapEntry =
  | Exclude<Unit, { kind: 'parent' }>
  /** The same bytes as another hunk of this file. */
  | { kind: 'self'; hunk: number }
  /** The bytes from `offset` on in the unpacked parent. */
  | { kind: 'parent'; offset: number };

export const UNKNOWN: MapEntry = { kind: 'missing', fault: 'it is of no known kind' };

export interface HunkMap {
  (first: number, count: number): Promise<MapEntry[]>;
  heldBytes?: number;
}

const OldKind = { compressed: 1, stored: 2, repeated: 3, self: 4, parent: 5 };
const OLD_ENTRY_BYTES = 16;
const NO_CRC = 0x10;
const REPEATED_BYTES = 8;

function fixedMap(
  file: Image,
  { mapOffset, hunkCount }: ChdHeader,
  entryBytes: number,
  parse: (entry: Buffer, hunk: number) => MapEntry,
): HunkMap {
  if (mapOffset + hunkCount * entryBytes > file.size)
    throw damaged(`${file.name} is cut short within its map`);
  return async (first, count) => {
    const bytes = await readBytes(file, mapOffset + first * entryBytes, count * entryBytes);
    return Array.from({ length: count }, (_, step) =>
      parse(bytes.subarray(step * entryBytes), first + step),
    );
  };
}

/** In versions 3 and 4, an entry is an offset (8), a CRC (4), a length (2, and then its top byte) and flags. */
export function oldMap(file: Image, header: ChdHeader): HunkMap {
  const { hunkBytes, mapOffset } = header;
  return fixedMap(file, header, OLD_ENTRY_BYTES, (entry, hunk) => {
    const [offset, flags] = [readU64(entry, 0), entry[15]];
    const checksum: Checksum | undefined =
      flags & NO_CRC ? undefined : { kind: 'crc32', value: entry.readUInt32BE(8) };
    const unitAt = (at: number, codec: Codec, length: number): Unit =>
      unitIn(file, at, { codec, length, size: hunkBytes, checksum });
    switch (flags & 15) {
      case OldKind.compressed:
        return unitAt(offset, 'deflate', entry.readUInt16BE(12) + (entry[14] << 16));
      case OldKind.stored:
        return unitAt(offset, 'none', hunkBytes);
      case OldKind.repeated:
        // The offset's own bytes are the pattern.
        return unitAt(mapOffset + hunk * OLD_ENTRY_BYTES, 'repeat', REPEATED_BYTES);
      case OldKind.self:
        return { kind: 'self', hunk: offset };
      case OldKind.parent:
        return { kind: 'parent', offset: offset * hunkBytes };
      default:
        return UNKNOWN;
    }
  });
}

/** In an uncompressed CHD of version 5, an entry counts hunks into the file, and 0 is one never written. */
export function uncompressedMap(file: Image, header: ChdHeader): HunkMap {
  const { hunkBytes, parentHash } = header;
  return fixedMap(file, header, 4, (entry, hunk) => {
    const offset = entry.readUInt32BE() * hunkBytes;
    if (offset > 0)
      return unitIn(file, offset, { codec: 'none', length: hunkBytes, size: hunkBytes });
    return parentHash === undefined
      ? { kind: 'zero' }
      : { kind: 'parent', offset: hunk * hunkBytes };
  });
}
