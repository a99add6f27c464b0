// A journalled volume's free blocks: those that may be handed out, and those that wait to be.

import { FreeSpace } from './free-space.js';
import { PLAIN_RUNS, RunList, type Run } from './run-list.js';

interface Freed extends Run {
  readonly lsn: number;
  readonly wasLogged: boolean;
}

/**
 * File data goes to the image without the log. So a freed block must not get any until the free is
 * durable, or a crash would show the old file with the new one's bytes; nor while the log holds
 * changes to it, or recovery would write them over the data.
 */
export class JournaledSpace {
  readonly free = new FreeSpace();
  /** Blocks that are freed but not yet in `free`. */
  waitingBlocks = 0;
  /** Set where freed blocks are given back to the host. */
  discarder: { discard(runs: readonly Run[]): Promise<void> } | undefined = undefined;
  /** Resolves when the discards that have been started are done. */
  discarded = Promise.resolve();
  /** Blocks whose release is durable, but which the log still has changes for. */
  readonly untilCheckpoint = new RunList(PLAIN_RUNS);
  private untilDurable: Freed[] = [];

  noteFreed(run: Run, lsn: number, wasLogged: boolean): void {
    this.waitingBlocks += run.count;
    this.untilDurable.push({ start: run.start, count: run.count, lsn, wasLogged });
  }

  /** A block is handed out only after its discard, which would otherwise take the new data too. */
  noteDurable(lsn: number): void {
    if (this.untilDurable.length === 0 || this.untilDurable[0].lsn > lsn) return;
    const durable = this.untilDurable.filter((run) => run.lsn <= lsn);
    this.untilDurable = this.untilDurable.slice(durable.length);
    const { discarder } = this;
    if (!discarder) return this.admit(durable);
    this.discarded = this.discarded.then(async () => {
      await discarder.discard(durable);
      this.admit(durable);
    });
  }

  /** Gives the host back blocks that were taken and written, but never recorded as in use. */
  discardUnused(runs: readonly Run[]): Promise<void> {
    return (this.discarded = this.discarded.then(() => this.discarder?.discard(runs)));
  }

  /** Every release must be durable and discarded. */
  noteCheckpoint(): void {
    for (const run of this.untilCheckpoint.remove(0, Infinity)) {
      this.free.add(run);
      this.waitingBlocks -= run.count;
    }
  }

  private admit(runs: readonly Freed[]): void {
    for (const { start, count, wasLogged } of runs) {
      if (wasLogged) {
        // On a cross-linked volume, a block may be freed twice.
        for (const twice of this.untilCheckpoint.remove(start, start + count))
          this.waitingBlocks -= twice.count;
        this.untilCheckpoint.add({ start, count });
      } else {
        this.free.add({ start, count });
        this.waitingBlocks -= count;
      }
    }
  }
}
