// Punches freed blocks out of a sparse image, so that its host gets the space back.

import type { LogicalVolume } from '../logical-volume.js';
import { PLAIN_RUNS, RunList, type Run } from '../../fs/space/run-list.js';
import type { Space } from './space.js';

/** Most hosts free only whole blocks of this size. */
const HOST_BLOCK_BYTES = 4096;

export class Discarder {
  constructor(
    private readonly volume: LogicalVolume,
    private readonly space: Space,
  ) {}

  /** Their release must be durable. It never rejects: a block that is not punched is still free. */
  async discard(runs: readonly Run[]): Promise<void> {
    const joined = new RunList(PLAIN_RUNS);
    for (const { start, count } of runs) joined.put({ start, count });
    const { free } = this.space;
    for (const { start, count } of joined) {
      const [first, end] = [this.reach(start - 1, -1) + 1, this.reach(start + count, 1)];
      const borrowed = free.runs.within(first, end);
      for (const run of borrowed) free.remove(run);
      await this.punch(first, end).catch(() => undefined);
      for (const run of borrowed) free.add(run);
    }
  }

  /** Passes over the unused blocks that may share a host block with a run, from `block` on. */
  private reach(block: number, step: 1 | -1): number {
    const { free, untilCheckpoint } = this.space;
    const perHostBlock = HOST_BLOCK_BYTES / this.volume.blockSize;
    // Blocks that are promised to a commit cannot be borrowed.
    const mayBorrow = free.available >= 2 * perHostBlock;
    for (let left = perHostBlock - 1; left > 0; left--, block += step) {
      if (!(mayBorrow && free.isFree(block)) && !untilCheckpoint.at(block)) break;
    }
    return block;
  }

  private async punch(first: number, end: number): Promise<void> {
    const { image, blocks, blockSize } = this.volume.medium;
    const address = { partition: this.space.partition, block: first };
    for (const { block, count, length } of this.volume.runsAt(address, end - first)) {
      await image.discard?.(block * blockSize, length);
      // A deleted file's last changes would take the space again, or fail for lack of it.
      blocks.dropChanges(block, count);
    }
  }
}
