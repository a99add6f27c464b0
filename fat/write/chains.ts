// Recording a chain's growth or cut in the table, and on exFAT in the bitmap.

import type { Run } from '../../fs/space/run-list.js';
import type { Chain } from '../areas.js';
import type { Fields } from '../format/dialect.js';
import { FIRST_CLUSTER } from '../format/geometry.js';
import { FREE_CLUSTER } from '../format/table-entries.js';
import type { FatTransaction } from './transaction.js';

/** So many entries are changed at once. */
const PIECE_CLUSTERS = 16384;

/**
 * The volume records `from` of the chain's clusters, and should record `to`. They must be the
 * caller's already. Returns what the file's entry must now say.
 */
export async function recordChain(
  transaction: FatTransaction,
  chain: Chain,
  from: number,
  to: number,
  wasContiguous = false,
): Promise<Pick<Fields, 'cluster' | 'isContiguous'>> {
  const { table, bitmap } = transaction.tree.structure;
  const wasChained = from > 0 && !wasContiguous;
  const isContiguous = bitmap !== undefined && !wasChained && chain.within(0, to).length === 1;
  const [added, cut] = [chain.clusters(from, to), chain.clusters(to, from)];
  if (!isContiguous && from !== to) {
    const runs = chain.clusters(wasChained ? Math.max(0, Math.min(from, to) - 1) : 0, to);
    for (const [index, run] of runs.entries()) {
      const [end, next] = [run.start + run.count, runs.at(index + 1)?.start ?? table.codec.endMark];
      await setEntries(transaction, run, (cluster) => (cluster + 1 < end ? cluster + 1 : next));
    }
  }
  for (const run of wasChained ? cut : []) await setEntries(transaction, run, () => FREE_CLUSTER);
  if (bitmap) {
    for (const run of added) await setBits(transaction, bitmap, run, true);
    for (const run of cut) await setBits(transaction, bitmap, run, false);
  } else {
    transaction.freedClusters += from - to;
  }
  return { cluster: to === 0 ? 0 : chain.clusterAt(0), isContiguous };
}

async function setEntries(
  transaction: FatTransaction,
  { start, count }: Run,
  valueOf: (cluster: number) => number,
): Promise<void> {
  const { codec, copies } = transaction.tree.structure.table;
  for (let first = start; first < start + count; first += PIECE_CLUSTERS) {
    const [end, offset] = [Math.min(start + count, first + PIECE_CLUSTERS), codec.offsetOf(first)];
    const length = codec.offsetOf(end - 1) + codec.spanBytes - offset;
    await transaction.change(copies[0], offset, length, (bytes) => {
      for (let cluster = first; cluster < end; cluster++)
        codec.set(bytes, codec.offsetOf(cluster) - offset, cluster, valueOf(cluster));
    });
  }
}

async function setBits(
  transaction: FatTransaction,
  bitmap: Chain,
  { start, count }: Run,
  isTaken: boolean,
): Promise<void> {
  const offset = Math.floor((start - FIRST_CLUSTER) / 8);
  const first = start - FIRST_CLUSTER - 8 * offset;
  await transaction.change(bitmap, offset, Math.ceil((first + count) / 8), (bytes) => {
    for (let bit = first; bit < first + count; bit++) {
      const mask = 1 << (bit & 7);
      // A damaged bitmap may call a file's clusters free already.
      if (((bytes[bit >>> 3] & mask) !== 0) === isTaken) continue;
      bytes[bit >>> 3] ^= mask;
      transaction.freedClusters += isTaken ? -1 : 1;
    }
  });
}
