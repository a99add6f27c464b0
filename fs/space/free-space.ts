// The blocks of one partition that may be handed out now. This is memory only: whoever takes
// them records that on the volume.
//
// A request goes to its goal if that is free, and otherwise to the rotor, which moves forward
// through the partition. A growing file asks for slack: the rotor skips that far, so the blocks
// after the file stay free for it without being reserved.

import { DiscfsError } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import { PLAIN_RUNS, RunList, type Run } from './run-list.js';

/** How many free runs a request looks through for one that holds it whole. */
const SEARCH_RUNS = 256;
/** A file is given room to grow once it asks for this much, or has grown twice. */
const LARGE_WRITE_BYTES = 64 * 1024;
const MAX_SLACK_BYTES = 256 * 1024 * 1024;

export class VolumeFullError extends DiscfsError {
  /** `wanted` is there only where more room in one partition would help. */
  constructor(readonly wanted?: { partition: number; count: number }) {
    super('ENOSPC', 'the volume is full');
  }
}

/** Space comes in multiples of `size` blocks, that start at multiples of `alignment`. */
export interface SpaceUnit {
  size: number;
  alignment: number;
}

/** An allocator must honour `unit`, and may ignore the rest. */
export interface AllocationHints {
  /** The block to start at, if it is free. */
  goal?: number;
  /** How many blocks to leave free after these, for the file to grow into. */
  slack?: number;
  /** Pass over free runs that could not hold the slack too. */
  needsSlack?: boolean;
  unit?: SpaceUnit;
  isFromEnd?: boolean;
}

export class FreeSpace {
  /** Free blocks, the promised ones too. */
  count = 0;
  /** Blocks set aside, by number only, for the extent lists of files that are not yet recorded. */
  promised = 0;
  /** The free runs. Only this class may change them. */
  readonly runs = new RunList(PLAIN_RUNS);
  private rotor = 0;
  /** Where the rotor was before it last skipped slack. */
  private slackStart = 0;

  get available(): number {
    return Math.max(0, this.count - this.promised);
  }

  isFree(block: number): boolean {
    return this.runs.at(block) !== undefined;
  }

  /** Blocks that are free already, as on a cross-linked volume, are not counted twice. */
  add({ start, count }: Run): void {
    this.remove({ start, count });
    this.runs.add({ start, count });
    this.count += count;
  }

  remove({ start, count }: Run): void {
    for (const run of this.runs.remove(start, start + count)) this.count -= run.count;
  }

  /** `count` blocks in as few runs as can be found, and with a `unit` in one; or else nothing. */
  take(
    count: number,
    { goal, slack = 0, needsSlack = false, unit, isFromEnd = false }: AllocationHints,
  ): Run[] | undefined {
    if (count > this.available) return undefined;
    if (unit) return this.takeAligned(count, unit.alignment, goal ?? 0, isFromEnd);
    const taken: Run[] = [];
    for (let wanted = count; wanted > 0; goal = undefined) {
      const atGoal = goal === undefined ? undefined : this.runs.restAt(goal);
      const { start, count: length } = atGoal ?? this.search(wanted + (needsSlack ? slack : 0));
      const run = { start, count: Math.min(wanted, length) };
      this.remove(run);
      taken.push(run);
      wanted -= run.count;
      const end = run.start + run.count;
      if (!atGoal || (this.rotor <= end + slack && this.freeUpTo(run.start, this.rotor))) {
        this.slackStart = end;
        this.rotor = end + slack;
      }
    }
    return taken;
  }

  /** One run that starts on a multiple of `alignment`: at the goal, or the first or last that fits. */
  private takeAligned(
    count: number,
    alignment: number,
    goal: number,
    fromEnd: boolean,
  ): Run[] | undefined {
    let start =
      goal % alignment === 0 && (this.runs.restAt(goal)?.count ?? 0) >= count ? goal : undefined;
    for (const run of start === undefined ? this.runs : []) {
      const last = Math.floor((run.start + run.count - count) / alignment) * alignment;
      if (last < run.start) continue;
      start = fromEnd ? last : roundUp(run.start, alignment);
      if (!fromEnd) break;
    }
    if (start === undefined) return undefined;
    this.remove({ start, count });
    return [{ start, count }];
  }

  /** The slack for a file of `held` blocks that asks for `bytes` more. */
  slackFor(held: number, bytes: number, blockSize: number): number {
    if (held === 0 && bytes < LARGE_WRITE_BYTES) return 0;
    const blocks = held + Math.ceil(bytes / blockSize);
    return Math.min(8 * blocks, MAX_SLACK_BYTES / blockSize, this.available >>> 3);
  }

  /** The file that ends at `end` has stopped growing, so the next may follow it at once. */
  dropSlack(end: number): void {
    if (this.slackStart === end) this.rotor = end;
  }

  /** Whether nothing that was handed out lies between the rotor and a block beyond it. */
  private freeUpTo(block: number, rotor: number): boolean {
    return rotor >= block || (this.runs.restAt(rotor)?.count ?? 0) >= block - rotor;
  }

  /** The first run after the rotor that is long enough, or else the longest seen. */
  private search(count: number): Run {
    let longest = this.runs.atOrBefore(Infinity) ?? { start: 0, count: 0 };
    let seen = 0;
    for (const from of [this.rotor, 0]) {
      for (const whole of this.runs.from(from)) {
        const run =
          whole.start < from ? { start: from, count: whole.start + whole.count - from } : whole;
        if (run.count >= count) return run;
        if (run.count > longest.count) longest = run;
        if (++seen > SEARCH_RUNS) return longest;
      }
    }
    return longest;
  }
}
