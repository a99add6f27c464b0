// A CHD's hunks as units, with the references among them followed.

import type { Image } from '../image.js';
import { Chunking } from '../cache/origin.js';
import type { Unit, UnitTable } from '../mapped-image.js';
import { unitIn } from '../unpack/units.js';
import { compressedMap } from './compressed-map.js';
import type { ChdHeader } from './header.js';
import { oldMap, uncompressedMap, type HunkMap, type MapEntry } from './map.js';

/** chdman refers only to hunks that are stored, so a real chain has one step. */
const MAX_REFERENCES = 8;

/** The table's last hunk is whole, and so may reach past the CHD's size. `parent` is such a table unpacked. */
export async function readHunks(
  file: Image,
  header: ChdHeader,
  parent: Image | undefined,
): Promise<UnitTable> {
  const { version, codecs, hunkBytes: size, hunkCount } = header;
  let map: HunkMap;
  if (version < 5) map = oldMap(file, header);
  else map = codecs.length > 0 ? await compressedMap(file, header) : uncompressedMap(file, header);

  const unitOf = (entry: MapEntry): Unit => {
    if (entry.kind === 'stored') {
      const { codec, offset, length, checksum } = entry;
      return unitIn(file, offset, { codec, length, size, checksum });
    }
    if (entry.kind === 'zero') return entry;
    if (entry.kind === 'parent' && parent && entry.offset < parent.size)
      return { ...entry, source: parent };
    const fault = entry.kind === 'unknown' ? 'it is of no known kind' : 'it refers to nothing';
    return { kind: 'missing', fault };
  };
  const follow = async (entry: MapEntry): Promise<MapEntry> => {
    for (
      let steps = 0;
      entry.kind === 'self' && entry.hunk < hunkCount && steps < MAX_REFERENCES;
      steps++
    )
      [entry] = await map(entry.hunk, 1);
    return entry;
  };
  const describe = async (first: number, count: number): Promise<Unit[]> => {
    const followed = new Map<number, MapEntry>();
    const entries = await map(first, count);
    for (const entry of entries)
      if (entry.kind === 'self' && !followed.has(entry.hunk))
        followed.set(entry.hunk, await follow(entry));
    return entries.map((entry) =>
      unitOf(entry.kind === 'self' ? (followed.get(entry.hunk) ?? entry) : entry),
    );
  };
  const layout = new Chunking({ size: hunkCount * size, chunkBytes: size });
  const isDense = version < 5 || codecs.length > 0;
  return { name: file.name, noun: 'hunk', layout, isDense, heldBytes: map.heldBytes, describe };
}
