// Telling whether another program has changed a block that a guarded journal would write.

import { isDeepStrictEqual } from 'node:util';
import type { Image } from '../../image/image.js';
import { guardOf, type Hash } from './format.js';
import type { Recovery } from './inspect.js';
import { applyPatch } from './patches.js';

/** After a crash, each such block is as it was before one of its changes, or after the last. */
export async function isAsLogged(
  image: Image,
  hash: Hash,
  { blockSize, patches, guards }: Recovery,
): Promise<boolean> {
  for (const [block, changes] of patches) {
    const found = Buffer.allocUnsafe(blockSize);
    if (!image.tryRead?.(found, block * blockSize)) await image.read([found], block * blockSize);
    const own = guardOf(hash, block, found);
    if (guards.get(block)?.some((guard) => isDeepStrictEqual(guard, own))) continue;
    const last = Buffer.from(found);
    for (const patch of changes) applyPatch(patch, last);
    if (!last.equals(found)) return false;
  }
  return true;
}
