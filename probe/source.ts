// From what the user named to bytes by offset. What only a slow image needs is loaded only for one.

import { DiscfsError } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { Image } from '../image/image.js';
import { absolutePath } from '../image/local/host-paths.js';
import type { ChunkCache } from '../image/cache/chunk-cache.js';
import type { DiskTier } from '../image/cache/disk-tier/disk-tier.js';
import type { FileOriginOptions, HostFile } from '../image/local/file-origin.js';
import { isUrl, parseUrl, shownUrl } from '../image/remote/address.js';
import type { Origin } from '../image/cache/origin.js';
import { Cleanup } from '../base/cleanup.js';
import { openFile } from './busy-file.js';
import type { DiscOptions } from './options.js';

const DEFAULT_TIMEOUT_MS = 10_000;
const DEFAULT_RETRIES = 5;
const DEFAULT_CACHE_DIR_BYTES = 10 * 2 ** 30;

export async function openImage(
  location: string,
  options: DiscOptions,
  memory: ChunkCache,
  warn: Warn,
): Promise<Image> {
  if (!isUrl(location))
    return imageOfFile(await openFile(location, options), options, memory, warn);
  const url = parseUrl(location);
  if (options.writable) {
    throw new DiscfsError('EROFS', {
      problem: `${shownUrl(url)} can only be read`,
      advice: 'download it to write',
    });
  }
  const { timeoutMs = DEFAULT_TIMEOUT_MS, retries = DEFAULT_RETRIES } = options;
  const { HttpOrigin } = await import('../image/remote/http-origin.js');
  const origin = await HttpOrigin.open(url, { ...options, timeoutMs, retries }, warn);
  return closingOnFailure(origin, () => slowImageOf(origin, options, memory, warn));
}

/** Puts the tiers for slow images over a file that needs them. It takes over the file. */
export async function imageOfFile(
  file: HostFile,
  options: DiscOptions & FileOriginOptions,
  memory: ChunkCache,
  warn: Warn,
): Promise<Image> {
  if (file.writable || (file.storage === 'disk' && options.cacheDir === undefined)) return file;
  return closingOnFailure(file, async () => {
    const { FileOrigin } = await import('../image/local/file-origin.js');
    return slowImageOf(await FileOrigin.of(file, options), options, memory, warn);
  });
}

function closingOnFailure(source: Image | Origin, open: () => Promise<Image>): Promise<Image> {
  const cleanup = new Cleanup();
  cleanup.add(() => source.close());
  return cleanup.unlessDone(open);
}

async function slowImageOf(
  origin: Origin,
  options: DiscOptions,
  memory: ChunkCache,
  warn: Warn,
): Promise<Image> {
  const { SlowImage } = await import('../image/cache/slow-image.js');
  const disk = await openDiskTier(origin, options, memory, warn);
  return new SlowImage(origin, memory, options.retries ?? DEFAULT_RETRIES, disk);
}

export function cacheDirectoryOf({
  cacheDir,
  cacheDirSize = DEFAULT_CACHE_DIR_BYTES,
}: DiscOptions): { path: string; limitBytes: number } | undefined {
  return cacheDir === undefined
    ? undefined
    : { path: absolutePath(cacheDir), limitBytes: cacheDirSize };
}

async function openDiskTier(
  { name, identity, size }: Origin,
  options: DiscOptions,
  memory: ChunkCache,
  warn: Warn,
): Promise<DiskTier | undefined> {
  const cacheDir = cacheDirectoryOf(options);
  if (!cacheDir) return undefined;
  if (identity === undefined) {
    warn({
      kind: 'host',
      problem: `nothing would show that ${name} has changed, so the cache directory is not used`,
    });
    return undefined;
  }
  const { DiskTier } = await import('../image/cache/disk-tier/disk-tier.js');
  const { path: directory, limitBytes } = cacheDir;
  return DiskTier.open({ directory, limitBytes, identity, imageSize: size, memory }, warn);
}
