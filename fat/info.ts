// What a volume says of itself.

import type { Structure } from './structure.js';

export interface FatInfo {
  type: 'fat' | 'exfat';
  label: string;
  /** FAT has none; it is here so that every volume's description has the field. */
  revision: null;
  variant: 'FAT12' | 'FAT16' | 'FAT32' | 'exFAT';
  /** The size of a sector, and how many there are. */
  blockSize: number;
  blocks: number;
  clusterSize: number;
  /** As `blkid` shows it. */
  serial: string | null;
  state: 'clean' | 'dirty';
}

export function infoOf({ geometry, label, isDirty }: Structure): FatInfo {
  const { type, bits, sectorBytes, volumeBytes, clusterBytes, serial } = geometry;
  const digits = serial?.toString(16).toUpperCase().padStart(8, '0');
  return {
    type,
    label,
    revision: null,
    variant: type === 'exfat' ? 'exFAT' : `FAT${bits}`,
    blockSize: sectorBytes,
    blocks: volumeBytes / sectorBytes,
    clusterSize: clusterBytes,
    serial: digits ? `${digits.slice(0, 4)}-${digits.slice(4)}` : null,
    state: isDirty ? 'dirty' : 'clean',
  };
}
