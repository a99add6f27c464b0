// A CHD's hunks as units, with the references among them followed.

import type { Image } from '../image.js';
import { Chunking } from '../cache/origin.js';
import type { Unit, UnitTable } from '../mapped-image.js';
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
  const { version, codecs, hunkBytes, hunkCount } = header;
  let map: HunkMap;
  if (version < 5) map = oldMap(file, header);
  else map = codecs.length > 0 ? await compressedMap(file, header) : uncompressedMap(file, header);

  const unitOf = (entry: MapEntry): Unit => {
    if (entry.kind !== 'self' && entry.kind !== 'parent') return entry;
    return entry.kind === 'parent' && parent && entry.offset < parent.size
      ? { ...entry, source: parent }
      : { kind: 'missing', fault: 'it refers to nothing' };
  };
  const describe = async (first: number, count: number): Promise<Unit[]> => {
    const referred = new Map<number, MapEntry>();
    const units: Unit[] = [];
    for (let entry of await map(first, count)) {
      for (let steps = 0; entry.kind === 'self' && steps < MAX_REFERENCES; steps++) {
        const hunk: number = entry.hunk;
        if (hunk >= hunkCount) break;
        referred.set(hunk, (entry = referred.get(hunk) ?? (await map(hunk, 1))[0]));
      }
      units.push(unitOf(entry));
    }
    return units;
  };
  const layout = new Chunking(hunkCount * hunkBytes, hunkBytes);
  const isDense = version < 5 || codecs.length > 0;
  return { name: file.name, noun: 'hunk', layout, isDense, heldBytes: map.heldBytes, describe };
}
