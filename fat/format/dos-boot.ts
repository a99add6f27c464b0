// The boot sector of FAT12, FAT16 and FAT32, and FAT32's FSInfo sector.

import { readFields, text, u16, u32, u8, type ValuesOf } from '../../base/layout.js';
import { isPowerOfTwo } from '../../base/rounding.js';
import { FIRST_CLUSTER, SLOT_BYTES, type Geometry } from './geometry.js';

export const BACKUP_BOOT_SECTOR = 6;

const BPB = {
  maker: text(3, 8),
  sectorBytes: u16(11),
  clusterSectors: u8(13),
  reservedSectors: u16(14),
  tableCount: u8(16),
  rootSlots: u16(17),
  sectors16: u16(19),
  media: u8(21),
  tableSectors16: u16(22),
  sectors32: u32(32),
};
const BPB32 = { tableSectors: u32(36), flags: u16(40), rootCluster: u32(44), fsInfo: u16(48) };
const [NO_MIRRORING, ACTIVE_TABLE] = [0x80, 0x0f];
/** Since DOS 4, this follows the parameters. Its second byte has the dirty flag. */
const EXTENSION = { signature: u8(2), serial: u32(3) };
const [EXTENSION_OFFSET, EXTENSION32_OFFSET] = [36, 64];

export const FS_INFO = { lead: u32(0), middle: u32(484), freeClusters: u32(488) };

const MAX_CLUSTERS = { 12: 0xff4, 16: 0xfff5, 32: 0xffffff5 };

/** KiB, media byte, sectors in a cluster, slots in the root, and sectors in a table. */
const FLOPPIES = [
  [160, 0xfe, 1, 64, 1],
  [180, 0xfc, 1, 64, 2],
  [320, 0xff, 2, 112, 1],
  [360, 0xfd, 2, 112, 2],
  [360, 0xf8, 2, 112, 2],
  [720, 0xf9, 2, 112, 3],
  [1200, 0xf9, 1, 224, 7],
  [1440, 0xf0, 1, 224, 9],
  [2880, 0xf0, 2, 240, 9],
];

/** Undefined unless the sector describes a volume. No signature is needed: old floppies lack them. */
export function parseDosBoot(sector: Buffer, imageBytes: number): Geometry | undefined {
  const bpb = readFields(BPB, sector);
  const { sectorBytes, clusterSectors, media } = bpb;
  if (!isPowerOfTwo(sectorBytes / 512) || sectorBytes > 4096 || !isPowerOfTwo(clusterSectors))
    return undefined;
  if (bpb.reservedSectors === 0 || bpb.tableCount === 0 || bpb.maker === '-FVE-FS-')
    return undefined;
  // Atari's floppies have any media byte.
  if (media !== 0xf0 && media < 0xf8 && bpb.sectors16 * sectorBytes !== imageBytes)
    return undefined;
  return geometryOf(bpb, sector);
}

/** DOS 1 and self-booting disks have no parameters: the size and the table's first bytes tell them. */
export function guessFloppy(tableStart: Buffer, imageBytes: number): Geometry | undefined {
  const known = FLOPPIES.find(
    ([kib, media]) => kib * 1024 === imageBytes && media === tableStart[0],
  );
  if (!known || tableStart.readUInt16LE(1) !== 0xffff) return undefined;
  const [kib, media, clusterSectors, rootSlots, tableSectors16] = known;
  const common = { maker: '', sectorBytes: 512, reservedSectors: 1, tableCount: 2, sectors32: 0 };
  const own = { media, clusterSectors, rootSlots, tableSectors16, sectors16: 2 * kib };
  return geometryOf({ ...common, ...own }, Buffer.alloc(512));
}

export function isFsInfo(sector: Buffer): boolean {
  return FS_INFO.lead.get(sector) === 0x41615252 && FS_INFO.middle.get(sector) === 0x61417272;
}

/** As on Linux, the layout of the parameters makes a volume FAT32, however few clusters it has. */
function geometryOf(bpb: ValuesOf<typeof BPB>, sector: Buffer): Geometry | undefined {
  const { sectorBytes, clusterSectors, reservedSectors, tableCount, rootSlots } = bpb;
  const wide = bpb.tableSectors16 === 0 ? readFields(BPB32, sector) : undefined;
  const tableSectors = wide?.tableSectors ?? bpb.tableSectors16;
  const rootSector = reservedSectors + tableCount * tableSectors;
  const dataSector = rootSector + Math.ceil((rootSlots * SLOT_BYTES) / sectorBytes);
  const sectors = bpb.sectors16 || bpb.sectors32;
  const clusters = Math.floor((sectors - dataSector) / clusterSectors);
  const bits = wide ? 32 : clusters > MAX_CLUSTERS[12] ? 16 : 12;
  const entries = Math.floor((tableSectors * sectorBytes * 8) / bits);
  const clusterCount = Math.min(clusters, entries - FIRST_CLUSTER, MAX_CLUSTERS[bits]);
  if (clusterCount < 1 || (!wide && rootSlots === 0)) return undefined;

  const all = Array.from({ length: tableCount }, (_, index) => index);
  const copies = wide && wide.flags & NO_MIRRORING ? [wide.flags & ACTIVE_TABLE] : all;
  if (copies[0] >= tableCount) return undefined;
  const at = wide ? EXTENSION32_OFFSET : EXTENSION_OFFSET;
  const { signature, serial } = readFields(EXTENSION, sector, at);
  const isExtended = wide !== undefined || signature === 0x28 || signature === 0x29;
  const hasFsInfo = wide && wide.fsInfo > 0 && wide.fsInfo < reservedSectors;
  return {
    type: 'fat',
    bits,
    sectorBytes,
    clusterBytes: clusterSectors * sectorBytes,
    clusterCount,
    volumeBytes: sectors * sectorBytes,
    tables: copies.map((index) => (reservedSectors + index * tableSectors) * sectorBytes),
    dataOffset: dataSector * sectorBytes,
    root: wide?.rootCluster ?? { offset: rootSector * sectorBytes, bytes: rootSlots * SLOT_BYTES },
    serial: isExtended ? serial : undefined,
    dirtyFlag: isExtended ? { offset: at + 1, mask: 1 } : undefined,
    fsInfoOffset: hasFsInfo ? wide.fsInfo * sectorBytes : undefined,
  };
}
