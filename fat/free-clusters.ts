// Reading which clusters the volume records as free.

import type { Run } from '../fs/space/run-list.js';
import { FS_INFO, isFsInfo } from './format/dos-boot.js';
import { EXFAT_BOOT } from './format/exfat-boot.js';
import { clusterLimit, FIRST_CLUSTER } from './format/geometry.js';
import { FREE_CLUSTER } from './format/table-entries.js';
import type { VisitPiece } from './medium.js';
import type { Structure } from './structure.js';

/** A reader counts the free clusters only if that takes this little reading: locally, and from afar. */
const [MAX_COUNTED_BYTES, MAX_SLOW_COUNTED_BYTES] = [1024 * 1024, 128 * 1024];

/** `onPiece` is shown the bytes that it reads. */
export async function scanFreeClusters(
  { medium, geometry, table, bitmap }: Structure,
  visit: (run: Run) => void,
  onPiece?: VisitPiece,
): Promise<void> {
  const { codec } = table;
  const limit = clusterLimit(geometry);
  let cluster = FIRST_CLUSTER;
  let start = cluster;
  const noteTaken = (): void => {
    if (cluster > start) visit({ start, count: cluster - start });
    start = cluster + 1;
  };
  await medium.scan(bitmap ?? table.copies[0], (piece, offset, area) => {
    onPiece?.(piece, offset, area);
    if (bitmap) {
      for (let bit = 0; bit < 8 * piece.length && cluster < limit; bit++, cluster++)
        if (piece[bit >> 3] & (1 << (bit & 7))) noteTaken();
      return;
    }
    for (; cluster < limit && codec.offsetOf(cluster) < offset + piece.length; cluster++)
      if (codec.get(piece, codec.offsetOf(cluster) - offset, cluster) !== FREE_CLUSTER) noteTaken();
  });
  noteTaken();
}

/** For `df` on a read-only mount. On a large volume it is the last writer's word, or else 0. */
export async function estimateFreeClusters(structure: Structure): Promise<number> {
  const { medium, geometry, table, bitmap } = structure;
  const { type, clusterCount, fsInfoOffset } = geometry;
  const record = type === 'fat' ? table.copies[0] : bitmap;
  if (record && record.bytes <= (medium.image.pace ? MAX_SLOW_COUNTED_BYTES : MAX_COUNTED_BYTES)) {
    let free = 0;
    await scanFreeClusters(structure, ({ count }) => (free += count));
    return free;
  }
  const sector = await medium.readBlock(fsInfoOffset ?? 0);
  const free =
    type === 'exfat'
      ? Math.floor((clusterCount * (100 - EXFAT_BOOT.percentInUse.get(sector))) / 100)
      : isFsInfo(sector) && FS_INFO.freeClusters.get(sector);
  return free && free > 0 && free <= clusterCount ? free : 0;
}
