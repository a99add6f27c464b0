// The logical volume: partitions addressed by map index, and the reading of their blocks.

import { damaged, decisiveFailure, reasonOf } from '../base/errors.js';
import type { MappedBlock } from '../ccm/blocks/block-types.js';
import { describeAddress, type Address } from './format/common.js';
import { tagFault } from './format/tag.js';
import type { Medium } from './medium.js';
import type { MappedPartition, PhysicalRun } from './partitions/partition.js';

export class LogicalVolume {
  readonly blockSize: number;
  /** The partitions, by map index. One that rests on another is added after it. */
  readonly partitions: (MappedPartition | undefined)[] = [];
  private hasUsedMirror = false;

  constructor(readonly medium: Medium) {
    this.blockSize = medium.blockSize;
  }

  partition(index: number): MappedPartition {
    const partition = this.partitions[index];
    if (!partition) throw damaged(`there is no partition ${index}`);
    return partition;
  }

  /** `copy` is 1 for the mirror; a partition without one has only copy 0. */
  locate({ partition, block }: Address, copy = 0): PhysicalRun {
    const found = this.partition(partition);
    return found.locate(block, Math.min(copy, found.copies - 1));
  }

  /** Where `count` blocks from an address lie. `offset` is how many of their bytes come before. */
  *runsAt(
    { partition, block }: Address,
    count: number,
    copy = 0,
  ): Generator<PhysicalRun & { offset: number; length: number }> {
    const { blockSize } = this;
    for (let done = 0, taken; done < count; done += taken) {
      const run = this.locate({ partition, block: block + done }, copy);
      taken = Math.min(run.count, count - done);
      yield { block: run.block, count: taken, offset: done * blockSize, length: taken * blockSize };
    }
  }

  /** Fills `target`, whole blocks, from consecutive blocks of a partition. */
  async read(address: Address, target: Buffer, copy = 0): Promise<void> {
    const count = target.length / this.blockSize;
    for (const { block, offset, length } of this.runsAt(address, count, copy))
      await this.medium.blocks.read(block, target.subarray(offset, offset + length));
  }

  /** Returns a copy of one block. */
  async copyOf(
    address: Address,
    target: Buffer = Buffer.allocUnsafe(this.blockSize),
  ): Promise<Buffer> {
    const { block } = this.locate(address);
    using mapped = this.medium.blocks.tryMap(block) ?? (await this.medium.blocks.map(block));
    target.set(mapped.bytes);
    return target;
  }

  /**
   * Verifies and parses the one-block descriptor at `address`, from the mirror if need be. `parse`
   * sees the cache's own bytes, and must copy what it keeps.
   */
  async readDescriptor<T>(
    what: string,
    address: Address,
    tags: readonly number[],
    parse: (block: Buffer) => T,
  ): Promise<T> {
    const failures: unknown[] = [];
    for (let copy = 0; copy < this.partition(address.partition).copies; copy++) {
      try {
        const { block } = this.locate(address, copy);
        using mapped = this.medium.blocks.tryMap(block) ?? (await this.medium.blocks.map(block));
        const fault = this.medium.faultIn(mapped.bytes, tags, address.block);
        if (fault) throw damaged(`the ${what} at ${describeAddress(address)} is damaged: ${fault}`);
        const value = parse(mapped.bytes);
        if (copy > 0) this.noteMirrorUse(reasonOf(failures[0]));
        return value;
      } catch (error) {
        failures.push(error);
      }
    }
    throw decisiveFailure(failures);
  }

  /** `readDescriptor` if it needs no waiting and nothing is wrong. */
  tryReadDescriptor<T>(
    address: Address,
    tags: readonly number[],
    parse: (block: Buffer, address: Address) => T,
  ): T | undefined {
    return this.tryRead(address, (block) =>
      tagFault(block, tags, address.block) ? undefined : parse(block, address),
    );
  }

  /** Parses a block in the cache's own memory. Returns undefined rather than wait or throw. */
  tryRead<T>(address: Address, parse: (block: Buffer) => T): T | undefined {
    let mapped: MappedBlock | undefined;
    try {
      mapped = this.medium.blocks.tryMap(this.locate(address).block);
      return mapped && parse(mapped.bytes);
    } catch {
      return undefined;
    } finally {
      mapped?.[Symbol.dispose]();
    }
  }

  /** Warns the first time only. */
  noteMirrorUse(reason: string): void {
    if (!this.hasUsedMirror)
      this.medium.warn({
        kind: 'copy used',
        problem: reason,
        advice: 'reading the metadata mirror instead',
      });
    this.hasUsedMirror = true;
  }
}
