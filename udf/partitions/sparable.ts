// A sparable partition: a table moves worn packets elsewhere on the medium (UDF 2.2.9, 2.2.12).

import { damaged, noneIfDamage } from '../../base/errors.js';
import { readFields } from '../../base/layout.js';
import { Identifier } from '../format/common.js';
import { tagFault, TagId } from '../format/tag.js';
import { SPARING_ENTRIES_OFFSET, SPARING_ENTRY, SPARING_TABLE } from '../format/volume-layouts.js';
import type { Medium } from '../medium.js';
import { RunList, type Run } from '../../fs/space/run-list.js';
import type { PartitionDescriptor } from '../volume-descriptors.js';
import type { SparableMap } from './maps.js';
import { PhysicalPartition, type PhysicalRun } from './partition.js';

/** From here up, an entry is a spare packet that is free or bad. */
const FIRST_UNUSED = 0xfffffff0;
const ENTRY_BYTES = 8;

interface MovedPacket extends Run {
  readonly movedTo: number;
}

export class SparablePartition extends PhysicalPartition {
  private readonly moved = new RunList<MovedPacket>({
    slice: (packet, start, count) => ({
      start,
      count,
      movedTo: packet.movedTo + start - packet.start,
    }),
    join: () => undefined,
  });

  private constructor(descriptor: PartitionDescriptor, packetBlocks: number, table: Buffer) {
    super(descriptor);
    for (let index = 0; index < SPARING_TABLE.entryCount.get(table); index++) {
      const { packet, movedTo } = readFields(
        SPARING_ENTRY,
        table,
        SPARING_ENTRIES_OFFSET + ENTRY_BYTES * index,
      );
      if (packet >= FIRST_UNUSED) continue;
      if (packet % packetBlocks !== 0 || this.moved.at(packet))
        throw damaged(`the sparing table is wrong about block ${packet}`);
      this.moved.add({ start: packet, count: packetBlocks, movedTo });
    }
  }

  /** Uses the newest of the tables that are sound. Without one, any block could be the wrong one. */
  static async load(
    medium: Medium,
    descriptor: PartitionDescriptor,
    map: SparableMap,
  ): Promise<SparablePartition> {
    if (map.packetBlocks === 0) throw damaged('the sparable partition has no packet length');
    const read = await Promise.all(map.tableBlocks.map((block) => readSparingTable(medium, block)));
    const tables = read.filter((table) => table !== undefined);
    if (tables.length === 0) throw damaged('every sparing table is damaged');
    if (tables.length < read.length)
      medium.warn({
        kind: 'copy used',
        problem: 'a sparing table is damaged',
        advice: 'using its copy',
      });
    tables.sort((a, b) => SPARING_TABLE.sequence.get(b) - SPARING_TABLE.sequence.get(a));
    return new SparablePartition(descriptor, map.packetBlocks, tables[0]);
  }

  override locate(block: number): PhysicalRun {
    const inPlace = super.locate(block);
    const moved = this.moved.restAt(block);
    const count = moved?.count ?? (this.moved.firstAfter(block)?.start ?? Infinity) - block;
    return { block: moved?.movedTo ?? inPlace.block, count: Math.min(inPlace.count, count) };
  }
}

/** Undefined if it is damaged. One that cannot be read may be the newest, so that is an error. */
export async function readSparingTable(medium: Medium, block: number): Promise<Buffer | undefined> {
  const head = await medium.readDescriptor(block).catch(noneIfDamage);
  if (!head || tagFault(head, [TagId.sparingTable], block)) return undefined;
  const { kind, entryCount } = readFields(SPARING_TABLE, head);
  if (!kind.identifier.startsWith(Identifier.sparingTable)) return undefined;
  const length = SPARING_ENTRIES_OFFSET + ENTRY_BYTES * entryCount;
  if (length <= head.length) return head;
  return medium.read(block, medium.blocksFor(length)).catch(noneIfDamage);
}
