// Clusters of zeros, for directories. The zeros go to the image like file data, ahead of the record that
// points at them, so the log need not hold them, and knows what each block held before.
//
// A trip to the image costs more than all else in making a directory, so several are cleared at once.
// They are taken only in memory, and only transactions use them, one at a time.

import { VolumeFullError } from '../../fs/space/free-space.js';
import type { Run } from '../../fs/space/run-list.js';
import { BLOCK_BYTES, offsetOfCluster } from '../format/geometry.js';
import type { FatTransaction } from './transaction.js';
import type { FatTransactor } from './transactor.js';

const MAX_BYTES_AT_ONCE = 1024 * 1024;
const MAX_CLUSTERS_AT_ONCE = 64;

export class BlankClusters {
  private spare: Run = { start: 0, count: 0 };
  /** It doubles, so whoever makes one directory pays for one. */
  private nextCount = 1;

  constructor(private readonly transactor: FatTransactor) {}

  get count(): number {
    return this.spare.count;
  }

  /** Takes one cluster. */
  async take(transaction: FatTransaction): Promise<Run> {
    if (this.spare.count === 0) this.spare = await this.clear();
    const { start, count } = this.spare;
    const taken = { start, count: 1 };
    this.spare = { start: start + 1, count: count - 1 };
    transaction.onAbort(() => this.transactor.space.free.add(taken));
    return taken;
  }

  /** Lets files have them. */
  giveBack(): void {
    this.transactor.space.free.add(this.spare);
    [this.spare, this.nextCount] = [{ start: 0, count: 0 }, 1];
  }

  private async clear(): Promise<Run> {
    const { transactor } = this;
    const { free } = transactor.space;
    const { geometry, medium } = transactor.tree.structure;
    const fitting = Math.min(MAX_BYTES_AT_ONCE / geometry.clusterBytes, free.available >>> 6);
    const taken = free.take(Math.max(1, Math.min(this.nextCount, fitting)), {});
    if (!taken) throw new VolumeFullError();
    const [run, ...scattered] = taken;
    for (const other of scattered) free.add(other);
    const position = offsetOfCluster(geometry, run.start);
    const zeros = Buffer.alloc(run.count * geometry.clusterBytes);
    try {
      await transactor.writeData([zeros], position);
      await medium.blocks.noteWritten(position / BLOCK_BYTES, zeros);
    } catch (error) {
      free.add(run);
      throw error;
    }
    this.nextCount = Math.min(MAX_CLUSTERS_AT_ONCE, 2 * this.nextCount);
    return run;
  }
}
