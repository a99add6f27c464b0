// Compares the metadata with its mirror. Only blocks in use need agree. Of two that differ, the
// sound one is kept, and the metadata file's if both are.

import { yieldOrAbort } from '../../base/cancellation.js';
import { noneIfDamage } from '../../base/errors.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { parseIdentifier } from '../format/identifier.js';
import { tagFault, TagId } from '../format/tag.js';
import { MetadataPartition } from '../partitions/metadata.js';
import type { Content } from '../structures/content.js';
import { addressOf, BlockSet, keyOf, sizeOf } from './block-set.js';
import type { Context } from './context.js';
import { plural } from './findings.js';
import { keysOf, rangeOf, spansOf } from './spans.js';

const STEP_BYTES = 256 * 1024;
const WHOLE_BLOCK_TAGS = Object.values(TagId).filter((id) => id !== TagId.fileIdentifier);

export class MirrorComparison {
  private readonly differing = new BlockSet();
  /** The blocks of directories that are whole in each copy. They cannot be judged one by one. */
  private readonly goodIn = [new BlockSet(), new BlockSet()];

  constructor(private readonly context: Context) {}

  async compare(partition: number): Promise<void> {
    const { volume, signal } = this.context;
    const { blockSize } = volume;
    const found = volume.partition(partition);
    if (!(found instanceof MetadataPartition) || found.copies < 2) return;
    const [main, mirror] = found.files;
    for (const run of main.runs.within(0, mirror.runs.end)) {
      if (run.type !== ExtentType.recorded) continue;
      for (let block = run.start; block < run.start + run.count; block += STEP_BYTES / blockSize) {
        await yieldOrAbort(signal);
        const length = Math.min(STEP_BYTES, (run.start + run.count - block) * blockSize);
        const first = await main.read(block * blockSize, length).catch(noneIfDamage);
        const second = await mirror.read(block * blockSize, length).catch(noneIfDamage);
        if (!first || !second) break;
        for (let at = 0; at < length; at += blockSize) {
          if (first.compare(second, at, at + blockSize, at, at + blockSize) !== 0)
            this.differing.add(keyOf({ partition, block: block + at / blockSize }));
        }
      }
    }
  }

  /** Chooses between a directory's two copies. False if they differ and neither is whole. */
  async judgeDirectory(content: Content, size: number): Promise<boolean> {
    const ranges = spansOf(content).map(rangeOf);
    if (!ranges.some((range) => this.differing.hasAny(...range))) return true;
    for (const copy of [0, 1]) {
      if (!(await this.isWhole(content, size, copy))) continue;
      for (const range of ranges) this.goodIn[copy].add(...range);
      return true;
    }
    // It will be rebuilt from the sound entries of both.
    for (const range of ranges) this.differing.delete(...range);
    return false;
  }

  /** Call it once every block in use is known. */
  report(partition: number): void {
    const { volume, usage, findings } = this.context;
    const keys = keysOf(volume, partition);
    for (const range of usage.used.gaps(...keys)) this.differing.delete(...range);
    const count = sizeOf(this.differing.ranges(...keys));
    if (count === 0) return;
    findings.add({
      kind: 'mirror',
      stage: 'mirror',
      message: `the metadata and its mirror differ in ${plural(count, 'block')}`,
      fix: async (repair) => {
        for (const [start, end] of this.differing.ranges(...keys)) {
          for (let key = start; key < end; key++)
            await repair.write(addressOf(key), await this.betterCopyOf(key));
        }
      },
    });
  }

  private async betterCopyOf(key: number): Promise<Buffer> {
    const { volume } = this.context;
    const address = addressOf(key);
    const copies = [0, 1].map(() => Buffer.allocUnsafe(volume.blockSize));
    for (const [copy, bytes] of copies.entries()) await volume.read(address, bytes, copy);
    return (
      copies.find(
        (bytes) =>
          !tagFault(bytes, WHOLE_BLOCK_TAGS, address.block) && this.isOwnDescriptor(key, bytes),
      ) ??
      copies.find((_, copy) => this.goodIn[copy].has(key)) ??
      copies.find((bytes) => bytes.some((byte) => byte !== 0)) ??
      copies[0]
    );
  }

  /** In a directory's block, an entry is what the block held before. */
  private isOwnDescriptor(key: number, bytes: Buffer): boolean {
    return (
      !this.goodIn.some((blocks) => blocks.has(key)) ||
      !tagFault(bytes, [TagId.allocationExtent], undefined)
    );
  }

  private async isWhole(content: Content, size: number, copy: number): Promise<boolean> {
    const { blockSize } = this.context.volume;
    for (let position = 0; position < size;) {
      const length = Math.min(size - position, STEP_BYTES + blockSize);
      const bytes = await content.read(position, length, copy).catch(noneIfDamage);
      if (!bytes) return false;
      let at = 0;
      while (at < Math.min(bytes.length, STEP_BYTES)) {
        const identifier = parseIdentifier(bytes, at, position + at);
        if (!identifier) return false;
        at += identifier.length;
      }
      position += at;
    }
    return true;
  }
}
