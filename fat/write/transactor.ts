// What every change of a mounted volume goes through.

import { roundDown } from '../../base/rounding.js';
import type { OpenJournal } from '../../fs/journal/session.js';
import { Transactor } from '../../fs/journal/transactor.js';
import type { FatCounts } from '../digest.js';
import type { Tree } from '../tree.js';
import { BlankClusters } from './blank-clusters.js';
import { NewFiles } from './new-files.js';
import { FatTransaction } from './transaction.js';

export class FatTransactor extends Transactor<FatTransaction> {
  override readonly newFiles = new NewFiles();
  readonly blanks: BlankClusters = new BlankClusters(this);

  /** `freeClusters` is how many the volume records as free, whatever is taken in memory. */
  constructor(
    open: OpenJournal<FatCounts>,
    readonly tree: Tree,
    public freeClusters: number,
  ) {
    super(open);
  }

  /** The time, in the volume's steps. */
  now(): number {
    return roundDown(Date.now() * 1000, this.tree.structure.dialect.timeStep);
  }

  protected begin(counts: FatCounts): FatTransaction {
    return new FatTransaction(this, counts);
  }
}
