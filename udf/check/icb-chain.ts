// The blocks of a file's ICB: one entry as a rule, a chain of them under strategy 4096 (UDF 6.6).

import { DamageError, orDamage } from '../../base/errors.js';
import type { Address } from '../format/common.js';
import { FILE_ENTRY_TAGS, type FileEntry } from '../format/file-entry.js';
import { ICB_TAG, INDIRECT_ENTRY } from '../format/file-layouts.js';
import { TAG, TagId } from '../format/tag.js';
import { MAX_INDIRECTIONS } from '../limits.js';
import { CHAINED_STRATEGY } from '../structures/icb.js';
import { keyOf } from './block-set.js';
import type { Context } from './context.js';

const TAGS = [...FILE_ENTRY_TAGS, TagId.indirectEntry, TagId.terminalEntry];

/** `entry` is where the chain from `first` ends. */
export async function claimIcb(
  { volume, usage }: Context,
  first: Address,
  entry: FileEntry,
): Promise<void> {
  usage.claimFixed(entry.address);
  if (entry.strategy !== CHAINED_STRATEGY && keyOf(first) === keyOf(entry.address)) return;
  let address: Address | undefined = first;
  for (let steps = 0; address && steps <= 2 * MAX_INDIRECTIONS; steps++) {
    const at: Address = address;
    const next = await orDamage(
      volume.readDescriptor('file entry', at, TAGS, (bytes) => nextInChain(bytes, at)),
    );
    if (next instanceof DamageError) return;
    usage.claimFixed(address);
    address = next;
  }
}

function nextInChain(bytes: Buffer, { partition, block }: Address): Address | undefined {
  const id = TAG.id.get(bytes);
  if (id === TagId.indirectEntry) {
    const target = INDIRECT_ENTRY.target.get(bytes);
    return target.length > 0 ? target : undefined;
  }
  const continues = id !== TagId.terminalEntry && ICB_TAG.strategy.get(bytes) === CHAINED_STRATEGY;
  return continues ? { partition, block: block + 1 } : undefined;
}
