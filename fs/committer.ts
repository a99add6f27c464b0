// Records changed files on their volume, each after its data: on fsync, or within a few seconds.

import { asError } from '../base/errors.js';
import { inParallel } from '../base/settle.js';
import type { Clock } from '../ccm/clock.js';
import { newOwner, type Owner } from '../ccm/resource.js';
import type { FcbTable } from './fcb-table.js';
import type { Fcb } from './fcb.js';

const PERIOD_MS = 5000;
/** Changed files stay in memory. From the first number on they are recorded at once, and from the second new ones wait. */
const MANY_FILES = 256;
const MAX_FILES = 8192;
const CONCURRENT_FILES = 64;

/** Needs MainResource, which keeps writers out. */
export async function commitFile(fcb: Fcb, owner: Owner): Promise<void> {
  await fcb.stream?.writeRange(owner, 0, Infinity);
  if (fcb.node.type === 'file') await fcb.node.writer?.commit?.();
}

export class Committer {
  /** Each is retained. */
  private readonly changed = new Set<Fcb>();
  /** The waiting files that are small, and that their writers have closed. */
  private readonly finished = new Set<Fcb>();
  private cancelTimer: (() => void) | undefined = undefined;
  private round: Promise<void> | undefined = undefined;
  private isStopped = false;

  constructor(
    private readonly clock: Clock,
    private readonly fcbs: FcbTable,
  ) {}

  note(fcb: Fcb): void {
    if (this.changed.has(fcb) || fcb.node.type !== 'file' || !fcb.node.writer?.commit) return;
    this.changed.add(fcb.retain());
    if (this.changed.size >= MANY_FILES) this.startRound();
    else this.schedule();
  }

  noteClosed(fcb: Fcb): void {
    if (this.changed.has(fcb) && fcb.isSmall) this.finished.add(fcb);
  }

  /**
   * Whoever syncs a file after closing it has most likely written many, and will sync each. So
   * they share one commit. A failure is left for each file's own fsync to report.
   */
  async commitAlongWith(fcb: Fcb): Promise<void> {
    if (!this.finished.has(fcb)) return;
    const others = [...this.finished].filter(({ isSmall }) => isSmall);
    this.finished.clear();
    await this.commitEach(others).catch(() => undefined);
  }

  /** Forgets a file that has been committed, or is about to be freed. */
  drop(fcb: Fcb): void {
    this.finished.delete(fcb);
    if (this.changed.delete(fcb)) fcb[Symbol.dispose]();
  }

  get isFull(): boolean {
    return this.changed.size >= MAX_FILES;
  }

  /** Holds back whoever would change yet more files. */
  async throttle(): Promise<void> {
    if (this.isFull) await (this.round ?? this.commitAll());
  }

  /** Waits for the round under way, and starts one whose files then leave the cache. */
  async hasten(): Promise<void> {
    await this.round;
    this.startRound(true);
  }

  commitAll(): Promise<void> {
    return this.commitEach([...this.changed]);
  }

  async stop(): Promise<void> {
    this.isStopped = true;
    this.cancelTimer?.();
    await this.round;
  }

  /** Goes on past a failure, and throws the first. */
  private async commitEach(fcbs: Fcb[]): Promise<void> {
    const queue = fcbs.toReversed();
    let failure: Error | undefined;
    await inParallel(Math.min(CONCURRENT_FILES, queue.length), async () => {
      for (let fcb = queue.pop(); fcb; fcb = queue.pop()) {
        await this.commit(fcb).catch((error: unknown) => (failure ??= asError(error)));
      }
    });
    if (failure) throw failure;
  }

  private async commit(fcb: Fcb): Promise<void> {
    // Recovery frees a deleted file, so nothing of it need be recorded.
    if (fcb.isDeleted) {
      this.drop(fcb);
      return;
    }
    using _fcb = fcb.retain();
    const owner = newOwner();
    if (fcb.stream?.isDirty) {
      // The bulk goes out as the lazy writer would write it, with the file's writers still at work.
      using _paging = await fcb.pagingIoResource.acquireShared(owner);
      await fcb.stream.writeRange(owner, 0, Infinity);
    }
    using _main = await fcb.mainResource.acquireShared(owner);
    if (!this.changed.has(fcb)) return;
    await commitFile(fcb, owner);
    this.drop(fcb);
  }

  private schedule(): void {
    if (this.isStopped || this.round || this.changed.size === 0) return;
    this.cancelTimer ??= this.clock.after(PERIOD_MS, () => this.startRound());
  }

  /** What fails stays changed, and fails again for the fsync or unmount that will report it. */
  private startRound(evicts = this.changed.size >= MANY_FILES): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    if (this.round || this.isStopped) return;
    const fcbs = [...this.changed];
    // Whoever writes many files does not come back to them, so the next ones get their memory.
    const written = evicts ? fcbs : [];
    this.round = this.commitEach(fcbs)
      .catch(() => undefined)
      .finally(() => {
        for (const fcb of written) this.fcbs.evictIfIdle(fcb);
        this.round = undefined;
        this.schedule();
      });
  }
}
