import { withoutRepeats, type Warn } from '../base/warnings.js';
import type { Partition } from '../image/container/partition-table.js';
import type { SessionInfo } from '../image/sessions.js';
import { secondLayerOf } from '../iso9660/sessions.js';
import type { Container } from './probe/container.js';
import { openDisc, type DiscInfo, type DiscOptions } from './probe/disc.js';

const CACHE_BYTES = 4 * 1024 * 1024;

interface TrackInfo {
  number: number;
  mode: 'audio' | 'mode1' | 'mode2';
  sectorBytes: number;
  start: number;
  sectors: number;
}

export type ImageInfo = DiscInfo & {
  size: number;
  container: Container['kind'];
  /** The one that holds the volume. */
  partition: number | null;
  partitionTable: { scheme: string; partitions: Partition[] } | null;
  tracks: TrackInfo[];
  sessions: SessionInfo[];
  /** The offset that opens the separate volume of a second layer. */
  secondLayer: number | null;
};

export async function info(path: string, options: DiscOptions, warn: Warn): Promise<ImageInfo> {
  const disc = await openDisc(path, { ...options, cacheSize: CACHE_BYTES }, withoutRepeats(warn));
  try {
    const secondLayer = options.raw ? undefined : await secondLayerOf(disc.image);
    const tracks = disc.container.disc?.tracks ?? [];
    return {
      ...disc.info,
      size: disc.image.size,
      container: disc.container.kind,
      partition: disc.partition ?? null,
      partitionTable: disc.table ?? null,
      tracks: tracks.map(({ number, mode, sectorBytes, start, sectorCount }) => ({
        number,
        mode,
        sectorBytes,
        start,
        sectors: sectorCount,
      })),
      sessions: await disc.listSessions(),
      secondLayer: secondLayer === undefined ? null : (options.offset ?? 0) + secondLayer,
    };
  } finally {
    await disc.close();
  }
}
