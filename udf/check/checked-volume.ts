// Opens a volume for checking: even one whose root is lost, and without taking a read that failed
// for damage, which a repair would act on.

import { asError, DamageError, DiscfsError, invalid, noneIfDamage } from '../../base/errors.js';
import { sentenceOf, type Warn } from '../../base/warnings.js';
import { CacheManager } from '../../ccm/cache-manager.js';
import { ForwardingImage } from '../../image/forwarding-image.js';
import type { Image, ReadHint } from '../../image/image.js';
import { otherOccupant } from '../../image/occupant.js';
import { headAnchors } from '../anchors.js';
import { findVolume, loadStructure, type Structure } from '../discovery.js';
import { Medium } from '../medium.js';
import { partitionsEnd, readVolumeDescriptors } from '../volume-descriptors.js';

export const CACHE_BYTES = 32 * 2 ** 20;
const MIN_CACHE_BYTES = 2 ** 20;

interface OpenVolume {
  /** Undefined if the volume cannot be read at all. */
  structure: Structure | undefined;
  /** What is wrong with the volume as a whole. No repair is safe while there is any. */
  obstacles: string[];
  /** Throws if the image failed a read. */
  checkReads: () => void;
}

/** Each call has a cache of its own, and so sees what the last one wrote. */
export async function withVolumeOpen<T>(
  source: Image,
  work: (opened: OpenVolume) => Promise<T>,
): Promise<T> {
  const image = new WatchedImage(source);
  const { checkReads } = image;
  const obstacles: string[] = [];
  const warn: Warn = (warning) => {
    // The survey itself compares the copies and looks for the anchors, and can repair them.
    if (warning.kind === 'damage') obstacles.push(sentenceOf(warning));
  };
  const cache = new CacheManager({
    size: Math.min(CACHE_BYTES, Math.max(MIN_CACHE_BYTES, image.size)),
  });
  let structure: Structure | undefined;
  try {
    structure = await findVolume(image, cache, warn).catch(async (error: unknown) => {
      if (!(error instanceof DamageError)) throw error;
      const rootless = await loadWithoutRoot(image, cache, warn).catch(noneIfDamage);
      if (!rootless) obstacles.push(error.message);
      return rootless;
    });
    checkReads();
    if (!structure && obstacles.length === 0) throw await noVolumeIn(image);
    const result = await work({ structure, obstacles, checkReads });
    await structure?.volume.medium.blocks.close();
    await cache.close();
    return result;
  } catch (error) {
    await structure?.volume.medium.blocks.close().catch(() => undefined);
    await cache.close().catch(() => undefined);
    throw error;
  }
}

async function noVolumeIn(image: Image): Promise<DiscfsError> {
  const occupant = await otherOccupant(image);
  const instead = occupant ? `, but ${occupant.what}` : '';
  return invalid(`${image.name} holds no UDF volume${instead}`);
}

/** The image, which takes no more writes once a read has failed. */
class WatchedImage extends ForwardingImage {
  private failure: Error | undefined = undefined;

  readonly checkReads = (): void => {
    if (this.failure) throw this.failure;
  };

  override read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    return super.read(buffers, offset, hint).catch((error: unknown) => {
      if (!(error instanceof DamageError)) this.failure ??= asError(error);
      throw error;
    });
  }

  override async write(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    this.checkReads();
    await super.write(buffers, offset);
  }
}

/** Loads a volume whose root is damaged, if there is no doubt which volume is meant. */
async function loadWithoutRoot(
  image: Image,
  cache: CacheManager,
  warn: Warn,
): Promise<Structure | undefined> {
  const anchors = await headAnchors(image, 256);
  if (anchors.length !== 1) return undefined;
  const medium = new Medium(image, cache, anchors[0].blockSize, warn);
  let structure: Structure | undefined;
  try {
    const descriptors = await readVolumeDescriptors(medium, anchors[0]);
    if (partitionsEnd(descriptors) <= medium.blockCount)
      structure = await loadStructure(medium, descriptors);
    return structure;
  } finally {
    if (!structure) await medium.blocks.close();
  }
}
