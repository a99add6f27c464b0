// An image seen as blocks of one size, through the block cache.

import { DamageError } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import { LoggedMedium } from '../fs/journal/logged-medium.js';
import type { Image } from '../image/image.js';
import { checkedLength, headerFault, isTag, tagFault } from './format/tag.js';

/** Metadata lies in runs, so a miss brings in its neighbours. */
const CLUSTER_BYTES = 64 * 1024;

export class Medium extends LoggedMedium {
  /** The first read that failed other than by damage, whether or not a copy then served. */
  readFailure: Error | undefined = undefined;

  constructor(
    image: Image,
    cache: CacheManager,
    readonly blockSize: number,
    readonly warn: Warn,
    /** Take a descriptor whose CRC claims to cover more than its block, as Linux does. */
    private readonly skipsLongCrcs = false,
  ) {
    super(image, cache, {
      blockSize,
      packetBlocks: CLUSTER_BYTES / blockSize,
      onError: ({ operation, error }) => {
        if (operation === 'read' && !(error instanceof DamageError)) this.readFailure ??= error;
        return false;
      },
    });
  }

  get blockCount(): number {
    return this.blocks.blockCount;
  }

  blocksFor(bytes: number): number {
    return Math.ceil(bytes / this.blockSize);
  }

  /** A copy of some blocks. */
  async read(block: number, count = 1): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(count * this.blockSize);
    await this.blocks.read(block, bytes);
    return bytes;
  }

  /** What is wrong with the descriptor that starts a block, if anything. */
  faultIn(bytes: Buffer, tags: readonly number[], location: number): string | undefined {
    const fault = tagFault(bytes, tags, location);
    if (!fault || !this.skipsLongCrcs || headerFault(bytes, tags, location)) return fault;
    if (checkedLength(bytes) <= this.blockSize) return fault;
    this.warn({
      kind: 'irregular',
      problem: 'some descriptors have a CRC length past their block',
      advice: 'reading them unchecked',
    });
    return undefined;
  }

  /** A block, and the following ones if it starts a descriptor whose CRC covers them. */
  async readDescriptor(block: number): Promise<Buffer> {
    const first = await this.read(block);
    const count = isTag(first) ? this.blocksFor(checkedLength(first)) : 1;
    return count > 1 && block + count <= this.blockCount ? this.read(block, count) : first;
  }
}
