// A directory's own clusters and times.

import { DiscfsError } from '../../base/errors.js';
import { Chain } from '../areas.js';
import type { FatDirectory } from '../directory.js';
import type { Times } from '../format/dialect.js';
import { SLOT_BYTES } from '../format/geometry.js';
import { recordChain } from './chains.js';
import { refuseDamaged } from './refusals.js';
import { findSet, storeFields } from './sets.js';
import type { FatTransaction } from './transaction.js';

/** Finds room for a set, and grows the directory if it has none. */
export async function takeSlots(
  transaction: FatTransaction,
  directory: FatDirectory,
  count: number,
): Promise<number> {
  const index = await transaction.indexOf(directory);
  if (!directory.isChangeable) throw refuseDamaged(directory.pathOf(''));
  for (;;) {
    const start = index.takeSlots(count);
    if (start !== undefined) {
      transaction.onAbort(() => index.free.add({ start, count }));
      return start;
    }
    const old = directory.slots.bytes / SLOT_BYTES;
    await grow(transaction, directory);
    const added = { start: old, count: directory.slots.bytes / SLOT_BYTES - old };
    index.free.add(added);
    transaction.onAbort(() => index.free.remove(added));
  }
}

async function grow(transaction: FatTransaction, directory: FatDirectory): Promise<void> {
  const { tree, transactor } = transaction;
  const { geometry, dialect } = tree.structure;
  const { slots: chain, attributes } = directory;
  if (!(chain instanceof Chain) || chain.bytes + geometry.clusterBytes > dialect.maxDirectoryBytes)
    throw new DiscfsError('ENOSPC', `${directory.pathOf('')} can hold no more names`);
  const recordsSize = directory.above && geometry.type === 'exfat';
  const own = recordsSize ? await findSet(transaction, directory.id) : undefined;
  const [from, oldBytes] = [chain.end, chain.bytes];
  chain.append(await transactor.blanks.take(transaction));
  tree.own(directory, chain, oldBytes);
  transaction.onAbort(() => {
    tree.disown(chain, oldBytes);
    chain.remove(from, Infinity);
  });
  const place = await recordChain(
    transaction,
    chain,
    from,
    from + 1,
    own?.listed.entry.isContiguous,
  );
  const size = chain.bytes;
  if (own) await storeFields(transaction, own, { ...place, size, validBytes: size });
  transaction.onCommit(() => (attributes.size = attributes.allocatedBytes = size));
}

/** Records the directory's times as its attributes have them, or as they are about to. */
export async function storeTimes(
  transaction: FatTransaction,
  directory: FatDirectory,
  { modifyTime, accessTime }: Times = directory.attributes,
): Promise<void> {
  // The root has no entry.
  if (!directory.above?.isChangeable) return;
  const own = await findSet(transaction, directory.id);
  const { entry } = own.listed;
  if (entry.modifyTime !== modifyTime || entry.accessTime !== accessTime)
    await storeFields(transaction, own, { modifyTime, accessTime });
}
