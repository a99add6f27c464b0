// Checks the copies of a sparing table. A bad or older one is rewritten from the newest.

import { relocated } from '../format/encode.js';
import { SPARING_TABLE } from '../format/volume-layouts.js';
import { readSparingTable } from '../partitions/sparable.js';
import { reportDescriptor, type Context } from './context.js';

export async function checkSparingTables(context: Context): Promise<void> {
  const { medium, descriptors } = context;
  for (const map of descriptors.maps) {
    if (map.kind !== 'sparable') continue;
    const tables = await Promise.all(
      map.tableBlocks.map((block) => readSparingTable(medium, block)),
    );
    const numbers = tables.map((table) => (table ? SPARING_TABLE.sequence.get(table) : -1));
    const newestNumber = Math.max(...numbers);
    const newest = tables[numbers.indexOf(newestNumber)];
    for (const [index, block] of map.tableBlocks.entries()) {
      if (!newest || numbers[index] === newestNumber) continue;
      const fits = block + medium.blocksFor(newest.length) <= medium.blockCount;
      reportDescriptor(
        context,
        `the sparing table in block ${block} is ${tables[index] ? 'out of date' : 'damaged'}`,
        fits ? (repair) => repair.writeMedium(block, relocated(newest, block)) : undefined,
      );
    }
  }
}
