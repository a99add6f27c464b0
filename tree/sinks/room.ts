// Whether a file will fit, on the volume and on the disk under a sparse image.
//
// A full volume refuses the write that fills it. A full host refuses bytes that the cache took long
// before, and then the entries that closing must write. So `put` stops a little short of that.

import { stat, statfs } from 'node:fs/promises';
import { DiscfsError } from '../../base/errors.js';
import type { FileSystem } from '../../fs/file-system.js';
import { CHUNK_BYTES } from '../reader.js';

/** What a file may take beyond its bytes: its last block, its entry and the entry's mirror. */
const FILE_OVERHEAD_BYTES = 16 * 1024;
const SPARE_HOST_BYTES = 1024 * 1024;

export class Room {
  /** No more than the host can still give, once the cache has been written. */
  private hostBytes = 0;

  constructor(
    private readonly fs: FileSystem,
    private readonly image: string,
  ) {}

  /** Throws ENOSPC if a file of `size` bytes is known not to fit. */
  async take(size: number): Promise<void> {
    if (size > CHUNK_BYTES) await this.checkVolume(size);
    const needed = size + FILE_OVERHEAD_BYTES;
    if (needed > this.hostBytes) {
      await this.fs.sync();
      this.hostBytes = await this.measureHost();
    }
    if (needed > this.hostBytes)
      throw new DiscfsError('ENOSPC', `the disk that holds ${this.image} is too full for it`);
    this.hostBytes -= needed;
  }

  /** It spares the user a long copy that cannot end well. */
  private async checkVolume(size: number): Promise<void> {
    const { freeBlocks, blockSize } = await this.fs.usage();
    const free = freeBlocks * blockSize;
    if (size > free)
      throw new DiscfsError('ENOSPC', `it has ${size} bytes, and the volume has ${free} free`);
  }

  private async measureHost(): Promise<number> {
    const [image, host] = [await stat(this.image), await statfs(this.image)];
    const holes = image.isFile() ? image.size - image.blocks * 512 : 0;
    const free = (process.geteuid?.() === 0 ? host.bfree : host.bavail) * host.bsize;
    // A host that counts no blocks at all does not say how full it is.
    return holes <= free || host.blocks === 0 ? Infinity : free - SPARE_HOST_BYTES;
  }
}
