// The one way from a name to a volume: the image, its containers, its cache and a driver's volume,
// opened and closed together.

import { stat } from 'node:fs/promises';
import { abortable } from '../base/abort.js';
import { Cleanup } from '../base/cleanup.js';
import { invalid } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { CacheManager } from '../ccm/cache-manager.js';
import { automaticCacheSize } from '../ccm/memory/sizing.js';
import { TraceFile } from '../ccm/trace/recorder.js';
import { ChunkCache } from '../image/cache/chunk-cache.js';
import type { Image } from '../image/image.js';
import { hostAccess, type FileAccess } from './access.js';
import { unwrap, type Container } from './container.js';
import { findVolumeIn, type Found } from './find-volume.js';
import { checkDiscOptions, type DiscOptions } from './options.js';
import type { Search } from './search.js';
import { cacheDirectoryOf } from './source.js';

export type { DiscInfo } from './find-volume.js';
export type { DiscOptions };

export interface Disc extends Found {
  /** All the bytes, of however many files, unpacked. */
  image: Image;
  cache: CacheManager;
  close(): Promise<void>;
}

/** What an image is opened with, in place of its own. */
export interface Surroundings {
  access?: FileAccess;
  memory?: ChunkCache;
  cache?: CacheManager;
  /** It bounds the Cache Manager's share alone, and leaves room for large compressed units. */
  maxPageBytes?: number;
}

/** `source` is a path, a URL or the image's bytes. A cancelled open closes all before it rejects. */
export function openDisc(
  source: string | Uint8Array,
  options: DiscOptions & { discard?: boolean },
  warn: Warn,
  surroundings: Surroundings = {},
): Promise<Disc> {
  const cleanup = new Cleanup();
  return abortable(options.signal, (signal) =>
    cleanup.unlessDone(async () => {
      const all = { ...options, signal };
      const { container, search } = await beginSearch(source, all, warn, cleanup, surroundings);
      const found = await findVolumeIn(container, search);
      cleanup.add(() => found.volume.close());
      signal?.throwIfAborted();
      return {
        ...found,
        image: found.container.stored,
        cache: search.cache,
        close: () => cleanup.run(),
      };
    }),
  );
}

/**
 * Goes as far as the unwrapped image. `cleanup` gets the closing of all that is opened. The signal
 * must be one from `abortable`, since whenever it fires it fails the reads of slow images.
 */
export async function beginSearch(
  source: string | Uint8Array,
  options: DiscOptions,
  onWarning: Warn,
  cleanup: Cleanup,
  surroundings: Surroundings = {},
): Promise<{ container: Container; search: Search }> {
  checkDiscOptions(options);
  const { cacheSize = automaticCacheSize(), signal } = options;
  // A cancelled read would be reported as damage.
  const warn: Warn = (warning) => signal?.aborted || onWarning(warning);
  const { memory = new ChunkCache(cacheSize), maxPageBytes = Infinity } = surroundings;
  const access =
    surroundings.access ??
    (typeof source === 'string'
      ? hostAccess(source, options, memory, warn)
      : (await import('./buffer-image.js')).bufferAccess(source, options));
  const { location } = access;

  const files = new Map<Image, string>();
  const images: Image[] = [];
  signal?.addEventListener('abort', () => images.forEach((image) => image.abort?.()));
  const onOpen = (image: Image): void => {
    cleanup.add(() => image.close());
    images.push(image);
    if (signal?.aborted) image.abort?.();
  };
  const open = async (name: string): Promise<Image> => {
    const file = await access.open(name);
    onOpen(file);
    files.set(file, name);
    return file;
  };
  const identify = (): string | undefined => {
    const identities = [...files.keys()].map(({ identity }) => identity);
    const start = options.raw ? (options.offset ?? 0) : 0;
    return identities.includes(undefined) ? undefined : [...identities, start].join('\n');
  };
  const unpacking = {
    memory,
    threadLimit: options.decoderThreads,
    cacheDir: cacheDirectoryOf(options),
    identify,
    onOpen,
    signal,
    onProgress: options.onUnpacking,
  };
  const context = { folder: access.folder(open), selection: options, unpacking, warn };
  const container = await unwrap(await open(location), context);

  const cache =
    surroundings.cache ??
    (await openCache(options, memory, maxPageBytes, [...files.values()], cleanup, warn));
  return { container, search: { ...context, ...(await access.journals()), cache, location } };
}

/** Its trace may overwrite none of `images`. `cleanup` gets the closing of both. */
export async function openCache(
  { trace, cachePolicy: policy }: DiscOptions,
  { budget }: ChunkCache,
  maxPageBytes: number,
  images: string[],
  cleanup: Cleanup,
  warn: Warn,
): Promise<CacheManager> {
  const tracer = trace === undefined ? undefined : await openTrace(trace, images, warn);
  cleanup.add(() => tracer?.close());
  const cache = new CacheManager({
    size: Math.min(maxPageBytes, budget.size),
    budget,
    policy,
    tracer,
  });
  cleanup.add(() => cache.close());
  return cache;
}

async function openTrace(path: string, locations: string[], warn: Warn): Promise<TraceFile> {
  const [trace, ...images] = await Promise.all(
    [path, ...locations].map((file) => stat(file).catch(() => undefined)),
  );
  if (trace && images.some((image) => image?.dev === trace.dev && image.ino === trace.ino))
    throw invalid('the trace would overwrite the image; give it another name');
  return new TraceFile(path, (problem) => warn({ kind: 'host', problem }));
}
