// A folder of images, its cache and its volume, opened and closed together. Nothing in it is read yet.

import { dirname, relative } from 'node:path';
import { DiscfsError, failedTo, invalid } from '../base/errors.js';
import { option } from '../base/mentions.js';
import { roundDown } from '../base/rounding.js';
import type { Warn } from '../base/warnings.js';
import { CacheManager } from '../ccm/cache-manager.js';
import { systemClock } from '../ccm/clock.js';
import { automaticCacheSize } from '../ccm/memory/sizing.js';
import { ConfinedFolder } from '../image/local/confined-folder.js';
import { realPath } from '../image/local/host-paths.js';
import { ChunkCache } from '../image/cache/chunk-cache.js';
import { CHUNK_BYTES } from '../image/cache/origin.js';
import { Cleanup } from '../base/cleanup.js';
import { openTrace, type DiscOptions, type Mountable } from '../probe/disc.js';
import { checkDiscOptions } from '../probe/options.js';
import type { ShelfClock } from './context.js';
import { ImageOpener } from './image-opener.js';
import type { OpenLimits } from './open-set.js';
import { ShelfVolume } from './shelf-volume.js';

/** Any image may turn out to be slow or compressed, so their chunks have this share from the start. */
const CHUNK_SHARE = 1 / 4;
const CACHE_BYTES_PER_SPARE = 8 * 2 ** 20;
const [MIN_SPARE, MAX_SPARE, MAX_HELD] = [8, 32, 128];

const SYSTEM_CLOCK: ShelfClock = {
  ...systemClock,
  get now() {
    return performance.now();
  },
};

export interface ShelfOptions extends DiscOptions {
  clock?: ShelfClock;
  imageLimits?: OpenLimits;
}

/** `mountPoint` is canonical, and may be inside the folder. */
export async function openShelf(
  location: string,
  mountPoint: string,
  options: ShelfOptions,
  warn: Warn,
): Promise<Mountable> {
  checkOptions(location, options);
  const { cacheSize = automaticCacheSize(), clock = SYSTEM_CLOCK, trace } = options;
  const cleanup = new Cleanup();
  return cleanup.unlessDone(async () => {
    const folder = await ConfinedFolder.open(location, mountPoint).catch((error: unknown) => {
      throw error instanceof DiscfsError ? error : failedTo(`open ${location}`, error);
    });
    cleanup.add(() => folder.close());
    if (trace !== undefined) await checkOutside(folder, trace);
    const tracer = trace === undefined ? undefined : await openTrace(trace, [], warn);
    cleanup.add(() => tracer?.close());

    const chunkBytes = roundDown(cacheSize * CHUNK_SHARE, CHUNK_BYTES);
    const chunks = new ChunkCache(cacheSize, chunkBytes);
    chunks.widenTo(chunkBytes);
    const cache = new CacheManager({
      size: cacheSize - chunks.capacityBytes,
      policy: options.cachePolicy,
      tracer,
    });
    cleanup.add(() => cache.close());

    const opener = new ImageOpener(folder, cache, chunks, options, warn);
    const volume = new ShelfVolume(
      { folder, clock, warn, opener },
      await folder.stat(),
      await folder.usedBytes(),
      options.imageLimits ?? imageLimitsFor(cacheSize),
    );
    cleanup.add(() => volume.close());
    const image = {
      // Any image may be slow, and none sets the pace for all.
      pace: () => undefined,
      abort: () => volume.abort(),
      statistics: () => opener.totals.statistics(),
    };
    const noteMounted = (device: string): void => folder.excludeDevice(device);
    return { volume, cache, image, noteMounted, close: () => cleanup.run() };
  });
}

/** Each open image costs descriptors, and memory for its indexes that the cache's size does not cover. */
function imageLimitsFor(cacheSize: number): OpenLimits {
  const affordable = Math.floor(cacheSize / CACHE_BYTES_PER_SPARE);
  return { spare: Math.min(MAX_SPARE, Math.max(MIN_SPARE, affordable)), held: MAX_HELD };
}

function checkOptions(location: string, options: DiscOptions): void {
  if (options.writable)
    throw new DiscfsError('EROFS', {
      problem: `${location} is a folder, and a folder of images is mounted read-only`,
      advice: `leave out ${option('writable', true)}, or mount one image to write to it`,
    });
  if (options.journal !== undefined)
    throw invalid(`${option('journal')} is for one image, and ${location} is a folder`);
  checkDiscOptions(options);
}

/** Any file in the folder may be part of an image. */
async function checkOutside(folder: ConfinedFolder, trace: string): Promise<void> {
  const real = await realPath(trace).catch(() => realPath(dirname(trace)).catch(() => '/'));
  if (!/^\.\.(\/|$)/.test(relative(folder.path, real)))
    throw invalid('the trace could overwrite an image; put it outside the folder');
}
