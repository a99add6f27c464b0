// Putting, changing and erasing a file's set: on the volume, in its directory's index, and in the digest.

import type { NodeId } from '../../fs/volume.js';
import type { FatDirectory } from '../directory.js';
import type { DirectoryIndex, Listed } from '../directory-index.js';
import type { Fields } from '../format/dialect.js';
import { SLOT_BYTES } from '../format/geometry.js';
import type { Located, Tree } from '../tree.js';
import { refuseDamaged } from './refusals.js';
import type { FatTransaction } from './transaction.js';

/** Gives a set that is yet to be written its place in the index. Without an id, it is a new file's. */
export function enter(
  { structure, ids }: Tree,
  directory: FatDirectory,
  index: DirectoryIndex,
  slot: number,
  set: Buffer,
  id?: NodeId,
): Listed {
  const found = structure.dialect.parse(set, 0);
  if (found.kind !== 'entry') throw new Error('a new set does not read back');
  const position = directory.positionOf(slot);
  id ??= ids.newIdAt(position);
  ids.place(id, position);
  return index.add(id, slot, found.count, found.entry);
}

export async function writeSet(
  transaction: FatTransaction,
  directory: FatDirectory,
  slot: number,
  set: Buffer,
): Promise<void> {
  const { slots } = directory;
  const offset = slot * SLOT_BYTES;
  const length = Math.min(set.length + 1, slots.bytes - offset);
  await transaction.change(slots, offset, length, (bytes) => {
    // Anything may lie past the end mark, so a set that covers it must be followed by a new one.
    for (let at = 0; at < set.length && length > set.length; at += SLOT_BYTES)
      if (bytes[at] === 0) bytes[set.length] = 0;
    set.copy(bytes);
  });
  transaction.digest.add(set, directory.positionOf(slot));
}

/** Returns a copy of the set as it was. The file keeps its id, and has no place. */
export async function eraseSet(transaction: FatTransaction, own: Located): Promise<Buffer> {
  const { directory, listed } = own;
  const { structure, ids } = transaction.tree;
  const index = await transaction.indexOf(directory);
  const old = Buffer.allocUnsafe(listed.count * SLOT_BYTES);
  const position = directory.positionOf(listed.slot);
  await changeSet(transaction, own, (set) => {
    set.copy(old);
    structure.dialect.erase(set);
  });
  transaction.digest.add(old, position, -1);
  const slots = { start: listed.slot, count: listed.count };
  index.remove(listed);
  index.free.add(slots);
  ids.place(listed.id, 0);
  transaction.onAbort(() => {
    ids.place(listed.id, position);
    index.free.remove(slots);
    index.restore(listed);
  });
  return old;
}

/** A file's entry as the transaction has it so far. */
export function findSet(transaction: FatTransaction, id: NodeId): Promise<Located> {
  return transaction.tree.locate(id, (directory) => transaction.indexOf(directory));
}

export async function storeFields(
  transaction: FatTransaction,
  own: Located,
  changes: Partial<Fields>,
): Promise<void> {
  const { directory, listed } = own;
  const { digest, tree } = transaction;
  const [old, position] = [listed.entry, directory.positionOf(listed.slot)];
  const entry = { ...old, ...changes };
  await changeSet(transaction, own, (set) => {
    digest.add(set, position, -1);
    tree.structure.dialect.store(set, entry);
    digest.add(set, position);
  });
  listed.entry = entry;
  transaction.onAbort(() => (listed.entry = old));
}

function changeSet(
  transaction: FatTransaction,
  { directory, listed: { slot, count } }: Located,
  work: (set: Buffer) => void,
): Promise<void> {
  if (!directory.isChangeable) throw refuseDamaged(directory.pathOf(''));
  return transaction.change(directory.slots, slot * SLOT_BYTES, count * SLOT_BYTES, work);
}
