// The marks that say whether a volume is open, and the summaries that are true only while it is not.

import { FS_INFO, isFsInfo } from '../format/dos-boot.js';
import { EXFAT_BOOT } from '../format/exfat-boot.js';
import { BLOCK_BYTES } from '../format/geometry.js';
import type { Structure } from '../structure.js';

/** The boot sector as it is while the volume is open. */
export async function openedBootSector({ medium, geometry }: Structure): Promise<Buffer> {
  const sector = await medium.readBlock(0);
  if (geometry.dirtyFlag) sector[geometry.dirtyFlag.offset] |= geometry.dirtyFlag.mask;
  return sector;
}

/** Everything else must be durable. */
export async function markClosed(structure: Structure, freeClusters: number): Promise<void> {
  const { medium, geometry } = structure;
  const { type, clusterCount, dirtyFlag, fsInfoOffset = 0 } = geometry;
  const info = await medium.readBlock(fsInfoOffset);
  if (isFsInfo(info)) {
    FS_INFO.freeClusters.set(info, freeClusters);
    await medium.blocks.write(fsInfoOffset / BLOCK_BYTES, info);
    await medium.blocks.flush();
  }
  const sector = await openedBootSector(structure);
  if (dirtyFlag) sector[dirtyFlag.offset] &= ~dirtyFlag.mask;
  if (type === 'exfat')
    EXFAT_BOOT.percentInUse.set(sector, Math.floor(100 - (100 * freeClusters) / clusterCount));
  await medium.blocks.write(0, sector);
  await medium.blocks.flush();
}
