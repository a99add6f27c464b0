// Which clusters the chains that have been walked take, and which of them are cross-linked.

import type { Account } from '../base/budget.js';
import { PLAIN_RUNS, RunList, type Run } from '../fs/space/run-list.js';
import type { NodeId } from '../fs/volume.js';
import type { Chain } from './areas.js';
import type { Walk } from './table.js';

const [RUN_BYTES, CLAIMANT_BYTES] = [56, 32];

class Takings {
  readonly once = new RunList(PLAIN_RUNS);
  private readonly twice = new RunList(PLAIN_RUNS);

  add(run: Run): void {
    for (const overlap of this.once.within(run.start, run.start + run.count))
      this.twice.put(overlap);
    this.once.put(run);
  }

  isTakenTwice(chain: Chain): boolean {
    const meets = ({ start, count }: Run): boolean =>
      (this.twice.firstAfter(start)?.start ?? Infinity) < start + count;
    return this.twice.size > 0 && chain.clusters().some(meets);
  }
}

export class Claims {
  private readonly all = new Takings();
  /** Of two chains that meet, one that fits its file has the better claim than one that does not. */
  private readonly fitting = new Takings();
  /** Undefined once every chain is in. */
  private claimants: Set<NodeId> | undefined = new Set();

  constructor(private readonly account: Account) {}

  get taken(): Iterable<Run> {
    return this.all.once;
  }

  /** A file's chain counts once, however often it is walked. The volume's own have no `id`. */
  add(id: NodeId | undefined, { chain, fits }: Walk): void {
    if (!this.claimants || (id !== undefined && this.claimants.has(id))) return;
    if (id !== undefined) this.claimants.add(id);
    for (const run of chain.clusters()) {
      this.all.add(run);
      if (fits) this.fitting.add(run);
    }
    this.reweigh();
  }

  noteComplete(): void {
    this.claimants = undefined;
    this.reweigh();
  }

  /** Why the chain's bytes cannot be trusted, if they cannot. */
  faultOf({ chain, fault, fits }: Walk): string | undefined {
    const isContested = (fits ? this.fitting : this.all).isTakenTwice(chain);
    return fault ?? (isContested ? 'it shares clusters with another file' : undefined);
  }

  /** Such a chain must be neither written nor freed, even where it can be read. */
  isShared(chain: Chain): boolean {
    return this.all.isTakenTwice(chain);
  }

  private reweigh(): void {
    const runs = this.all.once.size + this.fitting.once.size;
    this.account.set(runs * RUN_BYTES + (this.claimants?.size ?? 0) * CLAIMANT_BYTES);
  }
}
