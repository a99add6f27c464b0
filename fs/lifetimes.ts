// How long a file lives. One that has lost its last name is freed when the last open has closed
// and the kernel has forgotten it, so its inode number is never used for two files at once.

import type { Clock } from '../ccm/clock.js';
import { newOwner } from '../ccm/resource.js';
import type { Committer } from './committer.js';
import type { FcbTable } from './fcb-table.js';
import type { Fcb } from './fcb.js';
import type { NodeId, Volume } from './volume.js';

/** Small files are freed this many at a time, which is cheaper, or after this long. */
const [BATCH_FILES, BATCH_MS] = [64, 20];

export class Lifetimes {
  private readonly lookupCounts = new Map<NodeId, number>();
  /** Files with no name, each retained. */
  private readonly orphans = new Map<NodeId, Fcb>();
  private readonly unused: Fcb[] = [];
  private cancelTimer: (() => void) | undefined = undefined;
  private readonly destructions = new Set<Promise<void>>();

  constructor(
    private readonly volume: Volume,
    private readonly fcbs: FcbTable,
    private readonly committer: Committer,
    private readonly clock: Clock,
  ) {}

  get knownNodes(): number {
    return this.lookupCounts.size;
  }

  /** The kernel has been told of the file once more. */
  remember(id: NodeId): void {
    // The kernel may know millions, and only the freeing of a file depends on the count.
    if (this.volume.writer) this.lookupCounts.set(id, (this.lookupCounts.get(id) ?? 0) + 1);
  }

  forget(id: NodeId, times: number): void {
    const remaining = (this.lookupCounts.get(id) ?? 0) - times;
    if (remaining > 0) {
      this.lookupCounts.set(id, remaining);
    } else {
      this.lookupCounts.delete(id);
      this.fcbs.forget(id);
      this.destroyIfUnused(id);
    }
  }

  noteUnlinked(fcb: Fcb): void {
    if (!fcb.isDeleted) return;
    this.orphans.set(fcb.id, fcb.retain());
    this.destroyIfUnused(fcb.id);
  }

  /** If it cannot be freed now, the volume still lists it, and frees it when it closes or recovers. */
  destroyIfUnused(id: NodeId): void {
    const fcb = this.orphans.get(id);
    if (!fcb || fcb.opens > 0 || this.lookupCounts.has(id)) return;
    this.orphans.delete(id);
    if (this.unused.push(fcb) >= BATCH_FILES || !fcb.isSmall) this.destroyUnused();
    else this.cancelTimer ??= this.clock.after(BATCH_MS, () => this.destroyUnused());
  }

  /** The mount has ended, and the kernel knows nothing any more. */
  forgetAll(): void {
    this.lookupCounts.clear();
    for (const id of this.orphans.keys()) this.destroyIfUnused(id);
  }

  /** Resolves once every file that can be freed has been. */
  async idle(): Promise<void> {
    this.destroyUnused();
    await Promise.all(this.destructions);
  }

  /** Starts freeing the files that wait for it. */
  destroyUnused(): void {
    this.cancelTimer?.();
    this.cancelTimer = undefined;
    for (const fcb of this.unused.splice(0)) {
      const destruction = this.destroy(fcb)
        .catch(() => undefined)
        .finally(() => this.destructions.delete(destruction));
      this.destructions.add(destruction);
    }
  }

  private async destroy(fcb: Fcb): Promise<void> {
    const owner = newOwner();
    using _main = await fcb.mainResource.acquireExclusive(owner);
    using _paging = await fcb.pagingIoResource.acquireExclusive(owner);
    await fcb.stream?.purge(owner);
    this.committer.drop(fcb);
    this.fcbs.remove(fcb);
    await this.volume.writer?.destroy(fcb.node);
  }
}
