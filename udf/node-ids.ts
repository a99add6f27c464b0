// Between inode numbers and the addresses of entries.

import type { NodeId } from '../fs/volume.js';
import type { Address } from './format/common.js';

const FIRST_ID = 2;
const BLOCKS = 2 ** 32;
const PARTITIONS = 2 ** 16;

/**
 * A file's inode number is its entry's address; unique IDs may all be zero. The root's partition
 * comes first, so the numbers fit in 32 bits on all but the largest volumes.
 */
export class NodeIds {
  constructor(private readonly rootPartition: number) {}

  idOf({ partition, block }: Address): NodeId {
    if (partition === this.rootPartition) return FIRST_ID + block;
    return FIRST_ID + block + ((partition - this.rootPartition + PARTITIONS) % PARTITIONS) * BLOCKS;
  }

  addressOf(id: NodeId): Address {
    const number = id - FIRST_ID;
    if (number < BLOCKS) return { partition: this.rootPartition, block: number };
    return {
      partition: (Math.floor(number / BLOCKS) + this.rootPartition) % PARTITIONS,
      block: number % BLOCKS,
    };
  }
}
