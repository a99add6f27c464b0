// Opening an image that is in a Buffer. It has no folder, and so no other files.

import { invalid } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { CacheManager } from '../ccm/cache-manager.js';
import { automaticCacheSize } from '../ccm/memory/sizing.js';
import type { Image } from '../image/image.js';
import { ChunkCache } from '../image/cache/chunk-cache.js';
import { Cleanup } from '../base/cleanup.js';
import { BufferImage, journalInMemory } from './buffer-image.js';
import { unwrap } from './container.js';
import type { Disc, DiscOptions } from './disc.js';
import { findVolumeIn } from './find-volume.js';
import { checkSelection } from './selection.js';

const NAME = 'the buffer';
const NO_FOLDER = {
  ownName: NAME,
  list: () => Promise.resolve(undefined),
  open: () => Promise.resolve(undefined),
};

/** Does for `bytes` what `openDisc` does for a location. */
export async function openBufferDisc(
  bytes: Uint8Array,
  options: DiscOptions & { signal?: AbortSignal },
  warn: Warn,
  maxPageBytes: number,
): Promise<Disc> {
  const { writable = false, cacheSize = automaticCacheSize(), signal } = options;
  checkSelection(options);
  if ((options.journal ?? options.cacheDir) !== undefined)
    throw invalid('an image in a buffer takes neither a journal nor a cache directory');
  const cleanup = new Cleanup();
  const onOpen = (image: Image): void => cleanup.add(() => image.close());
  return cleanup.unlessDone(async () => {
    const memory = new ChunkCache(cacheSize);
    const unpacking = { memory, identify: () => undefined, onOpen, signal };
    const context = { folder: NO_FOLDER, selection: options, unpacking, warn };
    const container = await unwrap(new BufferImage(NAME, bytes, writable), context);
    const size = Math.min(maxPageBytes, cacheSize - memory.reservedBytes);
    const cache = new CacheManager({ size, policy: options.cachePolicy });
    cleanup.add(() => cache.close());
    const journals = { journalAt: () => journalInMemory, seeksJournal: false };
    const found = await findVolumeIn(container, { ...context, ...journals, cache, location: NAME });
    cleanup.add(() => found.volume.close());
    return { ...found, image: found.container.stored, cache, close: () => cleanup.run() };
  });
}
