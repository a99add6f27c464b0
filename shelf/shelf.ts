// A folder of images, its cache and its volume, opened and closed together. Nothing in it is read yet.

import { lstat, stat } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { DiscfsError, failedTo, invalid } from '../base/errors.js';
import { option } from '../base/mentions.js';
import { roundDown } from '../base/rounding.js';
import type { Warn } from '../base/warnings.js';
import { automaticCacheSize } from '../ccm/memory/sizing.js';
import { ConfinedFolder } from '../image/local/confined-folder.js';
import { realPath } from '../image/local/host-paths.js';
import { ChunkCache } from '../image/cache/chunk-cache.js';
import { CHUNK_BYTES } from '../image/cache/origin.js';
import { isUrl } from '../image/remote/address.js';
import { Cleanup } from '../base/cleanup.js';
import { openCache, type DiscOptions } from '../probe/disc.js';
import { checkDiscOptions } from '../probe/options.js';
import type { ShelfClock } from './context.js';
import type { DiscOrShelf, ShelfOptions } from './disc-or-shelf.js';
import { ImageOpener } from './image-opener.js';
import type { OpenLimits } from './reopenable.js';
import { ShelfVolume } from './shelf-volume.js';

/** Any image may turn out to be slow or compressed, so their chunks may take this share. */
const CHUNK_SHARE = 1 / 4;
const CACHE_BYTES_PER_SPARE = 8 * 2 ** 20;
const [MIN_SPARE, MAX_SPARE, MAX_HELD] = [8, 32, 128];

/** Its timers keep no process alive, so a program may end without closing the folder. */
const SYSTEM_CLOCK: ShelfClock = {
  after(milliseconds, callback) {
    const timer = setTimeout(callback, milliseconds).unref();
    return () => clearTimeout(timer);
  },
  get now() {
    return performance.now();
  },
};

export async function openShelf(
  location: string,
  options: ShelfOptions & { clock?: ShelfClock; imageLimits?: OpenLimits },
  warn: Warn,
  maxPageBytes = Infinity,
): Promise<DiscOrShelf> {
  checkOptions(location, options);
  const { cacheSize = automaticCacheSize(), clock = SYSTEM_CLOCK, trace } = options;
  const { mountPoint, extractsTo } = options;
  const excluded = extractsTo === undefined ? mountPoint : await checkTarget(location, extractsTo);
  const cleanup = new Cleanup();
  return cleanup.unlessDone(async () => {
    const folder = await ConfinedFolder.open(location, excluded).catch((error: unknown) => {
      throw error instanceof DiscfsError ? error : failedTo(`open ${location}`, error);
    });
    cleanup.add(() => folder.close());
    // Any file in the folder may be part of an image.
    if (trace !== undefined && wayDown(folder.path, await canonical(trace)))
      throw invalid('the trace could overwrite an image; put it outside the folder');

    const chunkBytes = roundDown(cacheSize * CHUNK_SHARE, CHUNK_BYTES);
    const chunks = new ChunkCache(cacheSize, chunkBytes);
    chunks.widenTo(chunkBytes);
    const cache = await openCache(options, chunks, maxPageBytes, [], cleanup, warn);

    const opener = new ImageOpener(folder, cache, chunks, options, warn);
    const volume = new ShelfVolume(
      { folder, clock, warn, opener },
      await folder.stat(),
      await folder.usedBytes(),
      options.imageLimits ?? imageLimitsFor(cacheSize),
      cache.budget.account('shelf'),
    );
    cleanup.add(() => volume.close());
    const image = {
      name: location,
      // Any image may be slow, and none sets the pace for all.
      pace: () => undefined,
      abort: () => volume.abort(),
      statistics: () => opener.statistics(),
    };
    const noteMounted = (device: string): void => folder.excludeDevice(device);
    const { blockSize } = volume.usage();
    const info = { type: 'folder', label: '', revision: null, blockSize } as const;
    return { volume, info, cache, image, noteMounted, close: () => cleanup.run() };
  });
}

/** Each open image costs descriptors, and memory that only closing it gives back. */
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

/** Extracting puts a directory in the place of a file, so it must not reach the images themselves. */
async function checkTarget(location: string, target: string): Promise<string> {
  const stats = await stat(target).catch(() => undefined);
  if (stats ? !stats.isDirectory() : isUrl(target))
    throw new DiscfsError('ENOTDIR', `cannot extract to ${target}: not a directory`);
  const real = await canonical(target);
  const way = wayDown(real, await realPath(location));
  if (way && (await lstat(`${location}/${way[0]}`).catch(() => undefined)))
    throw invalid(`extracting to ${target} could overwrite ${location}; give another directory`);
  return real;
}

/** The end of the path need not exist yet. */
function canonical(path: string): Promise<string> {
  return realPath(path).catch(async (error: unknown) => {
    if (dirname(path) === path) throw error;
    return join(await canonical(dirname(path)), basename(path));
  });
}

/** Returns the names that lead down to `path`, or undefined if it is not in `directory`. */
function wayDown(directory: string, path: string): string[] | undefined {
  const names = relative(directory, path).split('/');
  return names[0] === '..' ? undefined : names;
}
