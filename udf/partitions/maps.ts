// The logical volume's partition maps (ECMA-167 3/10.7, UDF 2.2.8 to 2.2.10).

import { damaged, UnsupportedError } from '../../base/errors.js';
import { readFields, type ValuesOf } from '../../base/layout.js';
import { Identifier } from '../format/common.js';
import {
  MAP_HEADER,
  METADATA_MAP,
  PHYSICAL_MAP,
  SPARABLE_MAP,
  SPARING_TABLES_OFFSET,
  UDF_MAP,
} from '../format/volume-layouts.js';
import { MAX_PARTITION_MAPS } from '../limits.js';

export type SparableMap = { kind: 'sparable'; number: number; tableBlocks: number[] } & ValuesOf<
  typeof SPARABLE_MAP
>;
export type MetadataMap = { kind: 'metadata'; number: number } & ValuesOf<typeof METADATA_MAP>;
export type PartitionMap =
  { kind: 'physical' | 'virtual'; number: number } | SparableMap | MetadataMap;

/** The size of a partition map, by its type. */
const MAP_SIZES: Partial<Record<number, number>> = { 1: 6, 2: 64 };
const MAX_SPARING_TABLES = 4;

export function parsePartitionMaps(bytes: Buffer, count: number): PartitionMap[] {
  if (count === 0 || count > MAX_PARTITION_MAPS)
    throw damaged(`the volume has ${count} partition maps`);
  const maps: PartitionMap[] = [];
  for (let at = 0; maps.length < count;) {
    const { type, length } =
      at + 2 <= bytes.length ? readFields(MAP_HEADER, bytes, at) : { type: 0, length: 0 };
    if (length < (MAP_SIZES[type] ?? Infinity) || at + length > bytes.length) {
      throw damaged(`partition map ${maps.length} is malformed`);
    }
    const map = bytes.subarray(at, at + length);
    at += length;
    maps.push(
      type === 1 ? { kind: 'physical', number: PHYSICAL_MAP.number.get(map) } : parseUdfMap(map),
    );
  }
  return maps;
}

function parseUdfMap(map: Buffer): PartitionMap {
  const { kind, number } = readFields(UDF_MAP, map);
  if (kind.identifier.startsWith(Identifier.virtual)) return { kind: 'virtual', number };
  if (kind.identifier.startsWith(Identifier.metadata)) {
    return { kind: 'metadata', number, ...readFields(METADATA_MAP, map) };
  }
  if (kind.identifier.startsWith(Identifier.sparable)) {
    const fields = readFields(SPARABLE_MAP, map);
    const tableBlocks = Array.from(
      { length: Math.min(fields.tableCount, MAX_SPARING_TABLES) },
      (_, index) => map.readUInt32LE(SPARING_TABLES_OFFSET + 4 * index),
    );
    return { kind: 'sparable', number, tableBlocks, ...fields };
  }
  throw new UnsupportedError(
    `a partition is of the unknown kind ${JSON.stringify(kind.identifier)}`,
  );
}
