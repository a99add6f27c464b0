// What the owner of a structure needs in order to write it: reading, putting and allocating blocks.
// A mount's transaction, a repair and mkfs each provide one, and differ in how the blocks get out.

import { damaged } from '../../base/errors.js';
import { Transaction } from '../../fs/journal/transaction.js';
import type { AllocationHints } from '../../fs/space/free-space.js';
import { describeAddress, type Address } from '../format/common.js';
import type { Dialect } from '../format/encode.js';
import { sealEntry } from '../format/encode-entry.js';
import { MAX_PARTITION_MAPS } from '../limits.js';

/** Blocks that follow each other in a partition. */
export interface Span extends Address {
  readonly count: number;
}

export abstract class BlockStore extends Transaction<Address> {
  constructor(
    readonly dialect: Dialect,
    /** The index of the metadata partition's map, if the volume has one. */
    readonly metadataPartition: number | undefined,
  ) {
    super();
  }

  /** Throws a VolumeFullError, having taken nothing, unless it can return `count` blocks. */
  abstract allocate(partition: number, count: number, hints?: AllocationHints): Span[];

  /** Frees blocks that held metadata. Only a store that has a journal can do so safely. */
  release?(address: Address, count: number): void;

  /** Allocates the block of a file entry or an extent list. */
  allocateBlock(partition: number): Address {
    return { partition, block: this.allocate(partition, 1)[0].block };
  }

  /** Returns a verified file entry, to be changed in place. It gets its new tag at the end. */
  async editEntry(address: Address): Promise<Buffer> {
    const known = this.drafts.get(this.keyOf(address));
    if (known?.seal) return known.bytes;
    if (known) throw damaged(`${describeAddress(address)} is a file entry and something else`);
    return this.putEntry(address, await this.read(address, true), false);
  }

  putEntry(address: Address, entry: Buffer, isNew: boolean): Buffer {
    this.put(address, entry, isNew).seal = () => sealEntry(this.dialect, address.block, entry);
    return entry;
  }

  protected keyOf({ partition, block }: Address): number {
    return block * MAX_PARTITION_MAPS + partition;
  }

  protected abstract override read(address: Address, isEntry?: boolean): Promise<Buffer>;
}
