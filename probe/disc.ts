// An image, its cache and its volume, opened and closed together.

import { stat } from 'node:fs/promises';
import { invalid } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { CacheManager } from '../ccm/cache-manager.js';
import type { CachePolicy } from '../ccm/memory/page-pool.js';
import { automaticCacheSize } from '../ccm/memory/sizing.js';
import { TraceFile } from '../ccm/trace/recorder.js';
import type { JournalStore } from '../fs/journal/store.js';
import type { Image } from '../image/image.js';
import { ChunkCache } from '../image/cache/chunk-cache.js';
import { Cleanup } from '../base/cleanup.js';
import { findVolumeIn, type Found } from './find-volume.js';
import { defaultJournalOf, journalFor } from './journal-path.js';
import type { OpenFileOptions } from './busy-file.js';
import { openContainer } from './open-container.js';
import type { SourceOptions } from './source.js';
import { checkSelection, type Selection } from './selection.js';

export type { DiscInfo } from './find-volume.js';

export interface DiscOptions extends SourceOptions, Selection {
  /** Where a UDF volume's journal is. By default beside the image, as IMAGE.journal. */
  journal?: string;
  /** Bytes of memory for cached data. By default an eighth of the available memory, from 16 MiB to 1 GiB. */
  cacheSize?: number;
  /** 'arc' by default. */
  cachePolicy?: CachePolicy;
  /** Record the Cache Manager's calls in this file. */
  trace?: string;
}

export interface Disc extends Found {
  /** All the bytes, of however many files, unpacked. */
  image: Image;
  cache: CacheManager;
  close(): Promise<void>;
}

/** `maxPageBytes` bounds the Cache Manager's share alone, and leaves room for large compressed units. */
export async function openDisc(
  location: string,
  options: DiscOptions & OpenFileOptions,
  warn: Warn,
  maxPageBytes = Infinity,
): Promise<Disc> {
  checkSelection(options);
  const cleanup = new Cleanup();
  return cleanup.unlessDone(async () => {
    const { cacheSize = automaticCacheSize() } = options;
    const chunks = new ChunkCache(cacheSize);
    const { container, context, files } = await openContainer(
      location,
      options,
      chunks,
      cleanup,
      warn,
    );
    const tracer =
      options.trace === undefined
        ? undefined
        : await openTrace(options.trace, [...files.values()], warn);
    cleanup.add(() => tracer?.close());
    const cache = new CacheManager({
      size: Math.min(maxPageBytes, cacheSize - chunks.reservedBytes),
      policy: options.cachePolicy,
      tracer,
    });
    cleanup.add(() => cache.close());
    const journal = options.journal ?? (await defaultJournalOf(location, options.writable));
    const journalAt = (offset: number): JournalStore | undefined =>
      journalFor(location, options, journal, offset);
    const found = await findVolumeIn(container, {
      ...context,
      cache,
      location,
      journalAt,
      seeksJournal: options.journal === undefined,
    });
    cleanup.add(() => found.volume.close());
    return { ...found, image: found.container.stored, cache, close: () => cleanup.run() };
  });
}

export async function openTrace(path: string, locations: string[], warn: Warn): Promise<TraceFile> {
  const [trace, ...images] = await Promise.all(
    [path, ...locations].map((file) => stat(file).catch(() => undefined)),
  );
  if (trace && images.some((image) => image?.dev === trace.dev && image.ino === trace.ino)) {
    throw invalid('the trace would overwrite the image; give it another name');
  }
  return new TraceFile(path, (problem) => warn({ kind: 'host', problem }));
}

/** A disc, or a folder of them. */
export interface Mountable extends Pick<Disc, 'volume' | 'cache' | 'close'> {
  image: Pick<Image, 'pace' | 'abort' | 'statistics'>;
  /** Is told the mount's "major:minor". */
  noteMounted?(device: string): void;
}
