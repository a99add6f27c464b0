// Checks the copies of a sparing table. A bad or older one is rewritten from the newest.

import { DamageError } from '../../image/errors.js';
import { relocated } from '../format/encode.js';
import { tagFault, TagId } from '../format/tag.js';
import { SPARING_ENTRIES_OFFSET, SPARING_TABLE } from '../format/volume-layouts.js';
import type { Context } from './context.js';
import { orDamage } from './damage.js';

export async function checkSparingTables({
  volume: { medium },
  descriptors,
  findings,
}: Context): Promise<void> {
  const read = async (block: number): Promise<Buffer | undefined> => {
    const head = await orDamage(medium.readDescriptor(block));
    if (head instanceof DamageError || tagFault(head, [TagId.sparingTable], block))
      return undefined;
    const length = SPARING_ENTRIES_OFFSET + 8 * SPARING_TABLE.entryCount.get(head);
    return medium.read(block, medium.blocksFor(Math.max(length, head.length)));
  };
  for (const map of descriptors.maps) {
    if (map.kind !== 'sparable') continue;
    const tables = await Promise.all(map.tableBlocks.map(read));
    const numbers = tables.map((table) => (table ? SPARING_TABLE.sequence.get(table) : -1));
    const newestNumber = Math.max(...numbers);
    const newest = tables[numbers.indexOf(newestNumber)];
    for (const [index, block] of map.tableBlocks.entries()) {
      if (!newest || numbers[index] === newestNumber) continue;
      findings.add({
        kind: 'descriptor',
        stage: 'descriptors',
        message: `the sparing table in block ${block} is ${tables[index] ? 'out of date' : 'damaged'}`,
        fix: (mender) => mender.writeMedium(block, relocated(newest, block)),
      });
    }
  }
}
