import { withoutRepeats, type Warn } from '../base/warnings.js';
import type { Partition } from '../image/partition-table.js';
import type { SessionInfo } from '../image/sessions.js';
import { secondLayerOf } from '../iso9660/sessions.js';
import { bootImagesOf, type BootImage } from './boot-images.js';
import type { Container } from './container.js';
import { openDisc, type DiscInfo, type DiscOptions } from './disc.js';
import { unpackedFiles } from './raw-files.js';

const CACHE_BYTES = 4 * 1024 * 1024;

interface TrackInfo {
  number: number;
  mode: 'audio' | 'mode1' | 'mode2';
  sectorBytes: number;
  start: number;
  sectors: number;
}

export type ImageInfo = DiscInfo & {
  /** The bytes that are stored, and for a compressed image those of the disc in it. */
  size: number;
  unpackedSize: number | null;
  container: Container['kind'];
  codecs: string[] | null;
  /** The one that holds the volume. */
  partition: number | null;
  partitionTable: { scheme: string; partitions: Partition[] } | null;
  tracks: TrackInfo[];
  sessions: SessionInfo[];
  bootImages: BootImage[];
  /** The offset that opens the separate volume of a second layer. */
  secondLayer: number | null;
};

export async function info(path: string, options: DiscOptions, warn: Warn): Promise<ImageInfo> {
  warn = withoutRepeats(warn);
  const disc = await openDisc(path, options, warn, { maxPageBytes: CACHE_BYTES });
  try {
    const secondLayer = options.raw ? undefined : await secondLayerOf(disc.image);
    const { kind, compression } = disc.container;
    const tracks = disc.container.disc?.tracks ?? [];
    return {
      ...disc.info,
      size: (compression?.file ?? disc.image).size,
      unpackedSize: compression ? (await unpackedFiles(disc.container))[0].image.size : null,
      container: compression?.format ?? kind,
      codecs: compression?.codecs ?? null,
      partition: disc.partition ?? null,
      partitionTable: disc.table ?? null,
      tracks: tracks.map(({ number, mode, sectorBytes, start, sectorCount }) => ({
        number,
        mode,
        sectorBytes,
        start,
        sectors: sectorCount,
      })),
      sessions: (await disc.listSessions?.()) ?? [],
      bootImages: await bootImagesOf(disc.container, disc.cache, warn),
      secondLayer: secondLayer === undefined ? null : (options.offset ?? 0) + secondLayer,
    };
  } finally {
    await disc.close();
  }
}
