// Compares the space that a partition records as free with the space that nothing uses.

import { sizeOf, type Range } from './block-set.js';
import type { Context } from './context.js';
import { plural, type Fix } from './findings.js';
import { readSpaceRecords, type SpaceRecord } from './space-records.js';
import { keysOf } from './spans.js';

/** Ranges here are of the partition's own block numbers. */
export class PartitionSpace {
  private readonly base: number;
  readonly blockCount: number;

  private constructor(
    private readonly context: Context,
    readonly partition: number,
    private readonly records: SpaceRecord[],
  ) {
    const [start, end] = keysOf(context.volume, partition);
    this.base = start;
    this.blockCount = end - start;
  }

  static async read(context: Context, partition: number): Promise<PartitionSpace> {
    return new PartitionSpace(context, partition, await readSpaceRecords(context, partition));
  }

  get isRecorded(): boolean {
    return this.records.length > 0;
  }

  /** The count of free blocks that the volume should record. */
  get freeBlocks(): number {
    return sizeOf(this.unused());
  }

  /** Marked as in use, but used by nothing that has been found. */
  leaked(): Iterable<Range> {
    return this.isRecorded ? without(this.unused(), this.records) : [];
  }

  /** Call it once every block in use is known. */
  report(): void {
    const { findings, descriptors } = this.context;
    const where = `partition ${this.partition}`;
    const isMetadata = descriptors.maps[this.partition].kind === 'metadata';
    for (const record of this.records) {
      const { name, fault, free, save } = record;
      const fix: Fix | undefined = save && ((repair) => save(repair, () => this.unusedOf(record)));
      if (fault)
        findings.add({
          kind: 'free-space',
          stage: isMetadata ? 'metadata' : 'reserve',
          message: `the ${name} of ${where} is faulty: ${fault}`,
          fix,
        });
      const count = sizeOf(free.ranges(0, this.blockCount)) - sizeOf(this.unusedOf(record));
      if (count > 0)
        findings.add({
          kind: 'free-space',
          stage: 'reserve',
          message: `the ${name} of ${where} offers ${plural(count, 'block')} already in use`,
          fix,
        });
    }
    const leaked = sizeOf(this.leaked());
    if (leaked === 0) return;
    const [{ save }, ...others] = this.records;
    findings.add({
      kind: 'free-space',
      stage: 'release',
      message: `${where} has ${plural(leaked, 'block')} marked as in use that nothing uses`,
      fix: save && ((repair) => save(repair, () => without(this.unused(), others))),
    });
  }

  private *unused(start = 0, end = this.blockCount): Generator<Range> {
    const { base } = this;
    for (const [from, to] of this.context.usage.used.gaps(base + start, base + end))
      yield [from - base, to - base];
  }

  private *unusedOf({ free }: SpaceRecord): Generator<Range> {
    for (const range of free.ranges(0, this.blockCount)) yield* this.unused(...range);
  }
}

/** The parts of `ranges` that none of the records has as free. */
function* without(ranges: Iterable<Range>, records: readonly SpaceRecord[]): Generator<Range> {
  if (records.length === 0) yield* ranges;
  else for (const range of without(ranges, records.slice(1))) yield* records[0].free.gaps(...range);
}
