// From what the user named to bytes by offset. What only a slow image needs is loaded only for one.

import { DiscfsError, invalid } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { Image } from '../image/image.js';
import { absolutePath } from '../image/local/host-paths.js';
import type { ChunkCache } from '../image/cache/chunk-cache.js';
import type { DiskTier } from '../image/cache/disk-tier/disk-tier.js';
import type { FileOriginOptions, HostFile } from '../image/local/file-origin.js';
import { isUrl, parseUrl, shownUrl } from '../image/remote/address.js';
import type { Origin } from '../image/cache/origin.js';
import { Cleanup } from '../base/cleanup.js';
import { openFile, type OpenFileOptions } from './busy-file.js';

const DEFAULT_TIMEOUT_MS = 10_000;
const MAX_TIMEOUT_MS = 24 * 60 * 60 * 1000;
const DEFAULT_RETRIES = 5;
const DEFAULT_CACHE_DIR_BYTES = 10 * 2 ** 30;
const MIN_CACHE_DIR_BYTES = 4 * 2 ** 20;

export interface SourceOptions {
  writable?: boolean;
  /** Sent with each request to the URL's own origin, and to no other. */
  headers?: Record<string, string>;
  /** How long an HTTP server may be silent before the request is tried again; 10,000 by default. */
  timeoutMs?: number;
  /** Further tries of a failed HTTP request; 5 by default. */
  retries?: number;
  /** Tell the image's versions apart by size and date alone, for servers whose ETags differ. */
  ignoreEtag?: boolean;
  /** Keep what is read in this directory, for later opens too. Not for a writable image. */
  cacheDir?: string;
  /** The most bytes in that directory, for all images together: 4 MiB or more, 10 GiB by default. */
  cacheDirSize?: number;
  /** @internal The most threads to decode on. */
  decoderThreads?: number;
  /** @internal Is told how far the pass that unpacks an image has got. */
  onUnpacking?: (doneBytes: number, totalBytes: number) => void;
}

export async function openImage(
  location: string,
  options: SourceOptions & OpenFileOptions,
  memory: ChunkCache,
  warn: Warn,
): Promise<Image> {
  checkSourceOptions(options);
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
  options: SourceOptions & FileOriginOptions,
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
  options: SourceOptions,
  memory: ChunkCache,
  warn: Warn,
): Promise<Image> {
  const { SlowImage } = await import('../image/cache/slow-image.js');
  const disk = await openDiskTier(origin, options, memory, warn);
  return new SlowImage(origin, { retries: options.retries ?? DEFAULT_RETRIES, memory, disk });
}

export function cacheDirectoryOf({
  cacheDir,
  cacheDirSize = DEFAULT_CACHE_DIR_BYTES,
}: SourceOptions): { path: string; limitBytes: number } | undefined {
  return cacheDir === undefined
    ? undefined
    : { path: absolutePath(cacheDir), limitBytes: cacheDirSize };
}

async function openDiskTier(
  { name, identity, size }: Origin,
  options: SourceOptions,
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

export function checkSourceOptions(options: SourceOptions): void {
  const { writable, timeoutMs = 1, retries = 0, cacheDir, cacheDirSize } = options;
  if (!(timeoutMs >= 1 && timeoutMs <= MAX_TIMEOUT_MS))
    throw invalid('the timeout is from 1 ms to a day');
  if (!Number.isInteger(retries) || retries < 0)
    throw invalid('retries are a whole number, 0 or more');
  if (cacheDir === '') throw invalid('the cache directory needs a name');
  if (cacheDir !== undefined && writable)
    throw invalid({ problem: '--cache-dir is for reading', advice: 'leave out --rw' });
  if (cacheDirSize === undefined) return;
  if (cacheDir === undefined) throw invalid('--cache-dir-size needs --cache-dir');
  if (!(cacheDirSize >= MIN_CACHE_DIR_BYTES)) throw invalid('the cache directory needs 4M or more');
}
