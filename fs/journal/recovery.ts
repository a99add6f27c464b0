// Applying a journal: to the image, or only to what is read from it.

import { totalLength } from '../../base/buffers.js';
import { ForwardingImage } from '../../image/forwarding-image.js';
import { readBytes, type Image, type ReadHint } from '../../image/image.js';
import type { Loan } from '../../image/local/mmap-tier.js';
import type { Patch } from './format.js';
import type { Recovery } from './inspect.js';
import { applyPatch } from './patches.js';

const MAX_REPLAY_BLOCKS = 256;

/** The image as recovery would leave it. After `replay` that is the image as it is. */
export class RecoveredImage extends ForwardingImage {
  override readonly identity = undefined;

  constructor(
    image: Image,
    private readonly recovery: Recovery,
    writable = false,
  ) {
    super(image, writable);
  }

  override async read(
    buffers: readonly Uint8Array[],
    offset: number,
    hint?: ReadHint,
  ): Promise<void> {
    const patches = this.patchesIn(offset, totalLength(buffers));
    await this.inner.read(buffers, offset, hint);
    for (const buffer of buffers) {
      this.apply(patches, buffer, offset);
      offset += buffer.length;
    }
  }

  tryRead(target: Uint8Array, offset: number): boolean {
    if (!this.inner.tryRead?.(target, offset)) return false;
    this.apply(this.patchesIn(offset, target.length), target, offset);
    return true;
  }

  async lend(offset: number, length: number): Promise<Loan | undefined> {
    return this.isPatched(offset, length) ? undefined : this.inner.lend?.(offset, length);
  }

  tryLend(offset: number, length: number): Loan | undefined {
    return this.isPatched(offset, length) ? undefined : this.inner.tryLend?.(offset, length);
  }

  /** The journal may fill any of the image's holes. */
  override seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    return Promise.resolve(kind === 'data' ? offset : this.size);
  }

  private isPatched(offset: number, length: number): boolean {
    return this.patchesIn(offset, length).length > 0;
  }

  private apply(patches: Patch[], bytes: Uint8Array, offset: number): void {
    for (const patch of patches)
      applyPatch(patch, bytes, patch.block * this.recovery.blockSize - offset);
  }

  private patchesIn(offset: number, length: number): Patch[] {
    const { patches, blockSize } = this.recovery;
    const found: Patch[] = [];
    const end = patches.size > 0 ? (offset + length) / blockSize : 0;
    for (let block = Math.floor(offset / blockSize); block < end; block++)
      for (const patch of patches.get(block) ?? []) found.push(patch);
    return found;
  }
}

/** Writes the journal's changes to the image, and forgets them. It may be interrupted and done again. */
export async function replay(image: Image, recovery: Recovery): Promise<void> {
  const { blockSize, patches, guards } = recovery;
  const recovered = new RecoveredImage(image, recovery);
  const blocks = [...patches.keys()].sort((a, b) => a - b);
  for (let index = 0; index < blocks.length;) {
    const first = blocks[index];
    let count = 1;
    while (count < MAX_REPLAY_BLOCKS && blocks[index + count] === first + count) count++;
    const position = first * blockSize;
    await image.write([await readBytes(recovered, position, count * blockSize)], position);
    index += count;
  }
  await image.sync();
  patches.clear();
  guards.clear();
}
