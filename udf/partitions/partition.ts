// What every kind of partition does, and the plain kind.

import { damaged } from '../../base/errors.js';
import type { PartitionDescriptor } from '../volume-descriptors.js';

/** Consecutive blocks of the medium. */
export interface PhysicalRun {
  readonly block: number;
  readonly count: number;
}

/** Translates a partition's block numbers into the medium's. Its tables are in memory. */
export interface MappedPartition {
  readonly blockCount: number;
  /** 2 where there is a mirror. */
  readonly copies: number;
  /** Where `block` is, and how many follow it there. Throws for a block that is nowhere. */
  locate(block: number, copy: number): PhysicalRun;
}

export class PhysicalPartition implements MappedPartition {
  readonly copies = 1;
  readonly blockCount: number;
  protected readonly start: number;

  constructor({ start, blockCount }: PartitionDescriptor) {
    this.start = start;
    this.blockCount = blockCount;
  }

  locate(block: number): PhysicalRun {
    if (block >= this.blockCount) {
      throw damaged(`block ${block} is outside its partition of ${this.blockCount} blocks`);
    }
    return { block: this.start + block, count: this.blockCount - block };
  }
}
