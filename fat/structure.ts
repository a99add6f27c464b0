// What must be known of a volume before its first file is: the table, the root, and what the root
// says of the volume.

import { damaged } from '../base/errors.js';
import { readFields, type ValuesOf } from '../base/layout.js';
import type { Warn } from '../base/warnings.js';
import { fixedArea, type Area, type Chain } from './areas.js';
import { checksum32 } from './format/checksums.js';
import type { Dialect } from './format/dialect.js';
import { DosDialect } from './format/dos-dialect.js';
import { ExfatDialect, SlotType, SYSTEM_FILE } from './format/exfat-dialect.js';
import { BLOCK_BYTES, clustersFor, isMarkedDirty, type Geometry } from './format/geometry.js';
import { foldSimply } from './format/names.js';
import { folderFor, MAX_UPCASE_BYTES } from './format/upcase.js';
import type { Medium } from './medium.js';
import { scanDirectory } from './scan.js';
import { Table, type Walk } from './table.js';

/** The journal can record a chain of this many in one change. */
const MAX_FILE_CLUSTERS = 2 ** 25;
/** Windows clears this bit of the table's second entry while it has the volume open. */
const CLEAN_BITS = { 12: 0, 16: 0x8000, 32: 0x0800_0000 };

export interface Structure {
  readonly medium: Medium;
  readonly geometry: Geometry;
  readonly dialect: Dialect;
  readonly table: Table;
  readonly root: Area;
  readonly label: string;
  /** exFAT records free clusters here, and not in the table. Undefined also if it is damaged. */
  readonly bitmap?: Chain;
  /** The chains that are the volume's own, the root's among them. */
  readonly ownChains: Walk[];
  /** A writer has it open, or did not finish. */
  readonly isDirty: boolean;
  readonly warn: Warn;
}

type SystemFile = ValuesOf<typeof SYSTEM_FILE>;

export async function loadStructure(
  medium: Medium,
  geometry: Geometry,
  charset: string | undefined,
  warn: Warn,
): Promise<Structure> {
  const table = new Table(medium, geometry, warn);
  const maxFileBytes = Math.min(geometry.clusterCount, MAX_FILE_CLUSTERS) * geometry.clusterBytes;
  const dialect =
    geometry.type === 'fat'
      ? new DosDialect(geometry.bits === 32, charset)
      : new ExfatDialect(maxFileBytes, foldSimply);
  const ownChains: Walk[] = [];
  let root: Area;
  if (typeof geometry.root === 'number') {
    const most = clustersFor(geometry, dialect.maxDirectoryBytes);
    const walk = await table.walk({ cluster: geometry.root, isContiguous: false }, 1, most);
    if (!walk.fits)
      throw damaged(
        `the root directory of ${medium.image.name} is damaged: ${walk.fault ?? 'it is too long'}`,
      );
    ownChains.push(walk);
    root = walk.chain;
  } else {
    root = fixedArea(geometry.root.offset, geometry.root.bytes);
  }

  let label: string | undefined;
  const files = new Map<number, SystemFile>();
  await scanDirectory(medium, dialect, root, ({ kind }, _, bytes, at) => {
    if (kind !== 'other') return false;
    label ??= dialect.labelIn(bytes, at);
    if (geometry.type === 'fat') return label !== undefined;
    const file = readFields(SYSTEM_FILE, bytes, at);
    const isInForce =
      bytes[at] === SlotType.bitmap && (file.copy & 1) === (geometry.activeCopy ?? 0);
    if (isInForce || bytes[at] === SlotType.upcase) files.set(bytes[at], file);
    return label !== undefined && files.size === 2;
  });
  const isDirty = await readDirtyMarks(medium, geometry, table);
  label ??= '';
  const structure = { medium, geometry, dialect, table, root, label, ownChains, isDirty, warn };
  if (geometry.type === 'fat') return structure;
  const fold = await loadUpcase(structure, files.get(SlotType.upcase));
  const bitmap = await loadBitmap(structure, files.get(SlotType.bitmap));
  return { ...structure, dialect: new ExfatDialect(maxFileBytes, fold), bitmap };
}

async function readDirtyMarks(medium: Medium, geometry: Geometry, table: Table): Promise<boolean> {
  if (isMarkedDirty(geometry, await medium.readBlock(0))) return true;
  const { codec, copies } = table;
  const second = codec.get(await medium.read(copies[0], 0, BLOCK_BYTES), codec.offsetOf(1), 1);
  // Some formatters leave the whole entry as zeros.
  const cleanBit = geometry.type === 'fat' && second !== 0 ? CLEAN_BITS[geometry.bits] : 0;
  return (second & cleanBit) !== cleanBit;
}

/** Not every formatter gives these files a chain. Linux takes them to be in one piece. */
async function chainOf(structure: Structure, file: SystemFile): Promise<Chain | undefined> {
  const count = clustersFor(structure.geometry, file.size);
  for (const isContiguous of [false, true]) {
    const walk = await structure.table.walk({ cluster: file.cluster, isContiguous }, count);
    if (walk.fault) continue;
    structure.ownChains.push(walk);
    return walk.chain;
  }
  return undefined;
}

async function loadUpcase(structure: Structure, file?: SystemFile): Promise<Dialect['fold']> {
  const { medium, warn } = structure;
  const chain = file && file.size <= MAX_UPCASE_BYTES && (await chainOf(structure, file));
  const bytes = chain && (await medium.read(chain, 0, file.size));
  if (bytes && checksum32(bytes) === file.checksum) return folderFor(bytes);
  warn({
    kind: 'damage',
    problem: `the up-case table of ${medium.image.name} is damaged`,
    advice: "matching names by Unicode's cases",
  });
  return foldSimply;
}

async function loadBitmap(structure: Structure, file?: SystemFile): Promise<Chain | undefined> {
  const { medium, geometry, warn } = structure;
  const chain = file && 8 * file.size >= geometry.clusterCount && (await chainOf(structure, file));
  if (chain) return chain;
  warn({ kind: 'damage', problem: `the allocation bitmap of ${medium.image.name} is damaged` });
  return undefined;
}
