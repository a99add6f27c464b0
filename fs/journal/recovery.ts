// Applying a journal: to the image, or only to what is read from it.

import { DiscfsError, reasonOf } from '../../base/errors.js';
import { ForwardingImage } from '../../image/forwarding-image.js';
import { readBytes, type Image, type ReadHint } from '../../image/image.js';
import type { Loan } from '../../image/local/mmap-tier.js';
import type { Version } from './format.js';
import { inspectJournal, type Inspection, type IsClosed, type Recovery } from './inspect.js';
import { applyPatch } from './patches.js';
import type { JournalStore } from './store.js';

const MAX_REPLAY_BLOCKS = 256;

/** The image as recovery would leave it. The image itself is not touched. */
class RecoveredImage extends ForwardingImage {
  override readonly identity = undefined;

  constructor(
    image: Image,
    private readonly recovery: Recovery,
  ) {
    super(image, false);
  }

  override async read(
    buffers: readonly Uint8Array[],
    offset: number,
    hint?: ReadHint,
  ): Promise<void> {
    await this.inner.read(buffers, offset, hint);
    for (const buffer of buffers) {
      this.patch(buffer, offset);
      offset += buffer.length;
    }
  }

  tryRead(target: Uint8Array, offset: number): boolean {
    if (!this.inner.tryRead?.(target, offset)) return false;
    this.patch(target, offset);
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
    const { patches, header } = this.recovery;
    const end = (offset + length) / header.blockSize;
    for (let block = Math.floor(offset / header.blockSize); block < end; block++)
      if (patches.has(block)) return true;
    return false;
  }

  private patch(bytes: Uint8Array, offset: number): void {
    const { patches, header } = this.recovery;
    const end = (offset + bytes.length) / header.blockSize;
    for (let block = Math.floor(offset / header.blockSize); block < end; block++)
      for (const patch of patches.get(block) ?? [])
        applyPatch(patch, bytes, block * header.blockSize - offset);
  }
}

/** Returns a read-only view of the image as its journal will recover it, if that can be used. */
export async function withJournalApplied(
  image: Image,
  store: JournalStore | undefined,
  isClosed: IsClosed,
  version?: Version,
): Promise<{ image: Image; inspection: Inspection }> {
  const inspection = await inspectJournal(image, store, isClosed, version).catch(
    (cause: unknown) => {
      // A journal that cannot be read now may be sound, and must not be called damaged.
      const problem = 'the volume has a journal, and may be incomplete without it';
      throw new DiscfsError('EIO', `${problem}: ${reasonOf(cause)}`, { cause });
    },
  );
  const applied = inspection.state === 'usable' ? new RecoveredImage(image, inspection) : image;
  return { image: applied, inspection };
}

/** Writes the journal's changes to the image. It may be interrupted and done again. */
export async function replay(image: Image, recovery: Recovery): Promise<void> {
  const { blockSize } = recovery.header;
  const recovered = new RecoveredImage(image, recovery);
  const blocks = [...recovery.patches.keys()].sort((a, b) => a - b);
  for (let index = 0; index < blocks.length;) {
    const first = blocks[index];
    let count = 1;
    while (count < MAX_REPLAY_BLOCKS && blocks[index + count] === first + count) count++;
    await image.write(
      [await readBytes(recovered, first * blockSize, count * blockSize)],
      first * blockSize,
    );
    index += count;
  }
  await image.sync();
}
