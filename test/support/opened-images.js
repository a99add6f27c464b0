import { Cleanup } from '../../dist/base/cleanup.js';
import { beginSearch } from '../../dist/probe/disc.js';
import { checkDiscOptions } from '../../dist/probe/options.js';
import { openImage } from '../../dist/probe/source.js';
import { warnThrough } from '../../dist/base/warnings.js';
import { ChunkCache } from '../../dist/image/cache/chunk-cache.js';
import { assertBytes } from './data.js';

export const KIB = 1024;
export const MIB = 1024 * KIB;

/** Returns a function that opens images, each with its `warnings`. They close with the test. */
export function useImages() {
  const images = [];
  afterEach(() => Promise.all(images.splice(0).map((image) => image.close())));
  return async (location, options = {}) => {
    checkDiscOptions(options);
    const warnings = [];
    const image = await openImage(
      location,
      options,
      new ChunkCache(options?.cacheSize),
      warnThrough((message) => warnings.push(message)),
    );
    images.push(image);
    return Object.assign(image, { warnings });
  };
}

/** Reads as from a large file, so that nothing else is fetched, and checks the bytes. */
export async function expectRange(image, original, offset, length, hint = { isBulk: true }) {
  const bytes = Buffer.alloc(length, 0xee);
  await image.read([bytes.subarray(0, length >> 1), bytes.subarray(length >> 1)], offset, hint);
  assertBytes(bytes, original.subarray(offset, offset + length));
}

/** Returns a function that opens a location as far as its unpacked bytes. They close with the test. */
export function useUnpacked() {
  const cleanup = new Cleanup();
  afterEach(() => cleanup.run());
  return async (location, options = {}) => {
    const warnings = [];
    const warn = warnThrough((message) => warnings.push(message));
    const memory = new ChunkCache(options.cacheSize ?? 64 * MIB);
    const { container } = await beginSearch(location, options, warn, cleanup, { memory });
    const image = container.stored;
    return Object.assign(image, { warnings, memory, decoding: () => image.statistics().decoding });
  };
}
