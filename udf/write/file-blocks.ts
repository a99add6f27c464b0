// The blocks of a regular file that is open for change.
//
// A block is taken when write() asks for it, so a full volume fails that call. It is pending until
// its data is on the image, and reads as zeros; only then is it recorded. The volume is told of none
// of this until `store`.

import type { Extent } from '../../fs/volume.js';
import { extentListCount, ExtentType, maxExtentBytes } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { AdType } from '../format/file-layouts.js';
import { MAX_EXTENTS_PER_FILE } from '../limits.js';
import { extentOf } from '../nodes.js';
import type { Run, RunList } from '../../fs/space/run-list.js';
import type { Content } from '../structures/content.js';
import { storeExtents, type FileRun } from '../structures/extents.js';
import type { UdfTransaction, WriteContext } from './transaction.js';

/** An ExtentType that exists only in memory. */
export const PENDING = 4;

/** Writes this near to each other keep their distance on the volume, so that the gap can close. */
const MAX_GAP_BYTES = 1024 * 1024 * 1024;

export class FileBlocks {
  /** Holes have no run. */
  readonly runs: RunList<FileRun>;
  blockCount = 0;
  /** How many blocks for descriptors a refused request wanted. */
  shortfall = 0;
  private continuations: Address[];
  /** Taken from, and given back to, the free space since the last `store`. */
  private claimed: Run[] = [];
  private released: FileRun[] = [];
  private promised = 0;

  constructor(
    private readonly context: WriteContext,
    private readonly content: Content,
    size: number,
    /** Bytes of the entry that are left for descriptors. */
    private readonly room: number,
  ) {
    const { runs } = content;
    const end = Math.ceil(size / context.dialect.blockSize);
    for (const run of runs.remove(0, Infinity)) {
      if (run.type === ExtentType.hole) continue;
      runs.add(run);
      this.blockCount += run.count;
    }
    for (const run of runs.remove(end, Infinity)) runs.add({ ...run, type: ExtentType.unrecorded });
    this.runs = runs;
    this.continuations = content.continuations;
  }

  extentAt(offset: number): Extent {
    const { blockSize } = this.context.dialect;
    const block = Math.floor(offset / blockSize);
    if (this.runs.at(block)) return extentOf(this.content, offset);
    const next = this.runs.firstAfter(block);
    const end = next ? next.start * blockSize : Number.MAX_SAFE_INTEGER;
    return { offset, length: end - offset, source: undefined, sourceOffset: 0 };
  }

  /** Gives blocks [first, end) a place, as `type` unless they hold data. False changes nothing. */
  tryFill(first: number, end: number, type: number, size: number): boolean {
    const whole = this.runs.at(first);
    if (whole && whole.type !== ExtentType.unrecorded && end <= whole.start + whole.count)
      return this.tryPromise(0, size);
    const present = this.runs.within(first, end);
    const fresh: FileRun[] = [];
    let next = first;
    let isPlaced = true;
    for (const { start, count } of [...present, { start: end, count: 0 }]) {
      isPlaced &&= start === next || this.place(next, start - next, type, fresh);
      next = start + count;
    }
    if (!isPlaced || !this.tryPromise(fresh.length + 2, size)) {
      for (const run of fresh) this.context.data.free.add({ start: run.block, count: run.count });
      return false;
    }
    for (const run of fresh) this.addFresh(run);
    for (const run of present) if (run.type === ExtentType.unrecorded) this.retype(run, type);
    return true;
  }

  retype(run: FileRun, type: number): void {
    if (run.type !== type) this.runs.put({ ...run, type });
  }

  /** Turns blocks [first, end) into a hole. */
  cut(first: number, end: number): void {
    for (const run of this.runs.remove(first, end)) {
      this.released.push(run);
      this.blockCount -= run.count;
    }
  }

  /** Sets aside the blocks that the file's descriptors could need, so that `store` cannot run out. */
  tryPromise(moreRuns: number, size: number): boolean {
    const { dialect, metadata } = this.context;
    // Any run may follow a hole.
    const descriptors =
      2 * (this.runs.size + moreRuns) +
      Math.ceil(Math.max(size, this.runs.end * dialect.blockSize) / maxExtentBytes(dialect)) +
      2;
    const needed = extentListCount(dialect, AdType.long, this.room, descriptors);
    const more = needed - this.continuations.length - this.promised;
    if (more <= 0) return true;
    if (descriptors > MAX_EXTENTS_PER_FILE) return false;
    if (more > metadata.free.available) {
      this.shortfall = more;
      return false;
    }
    metadata.free.promised += more;
    this.promised += more;
    return true;
  }

  /** The file has stopped growing. */
  dropSlack(): void {
    const last = this.runs.atOrBefore(Infinity);
    if (last) this.context.data.free.dropSlack(last.block + last.count);
  }

  async store(transaction: UdfTransaction, size: number): Promise<void> {
    const { address } = this.content;
    const entry = await transaction.editEntry(address);
    this.settle(transaction);
    const layout = { address, size, runs: this.runs, continuations: this.continuations };
    const lists = storeExtents(transaction, entry, layout);
    transaction.onCommit(() => (this.continuations = lists));
  }

  /** Frees every block, when the file is deleted or needs none any more. */
  releaseAll(transaction: UdfTransaction): void {
    this.settle(transaction);
    transaction.releaseRuns(this.runs, false);
    for (const list of this.continuations) transaction.release(list, 1);
    transaction.onCommit(() => (this.continuations = []));
  }

  private settle(transaction: UdfTransaction): void {
    transaction.drawOn(this.promised);
    for (const run of this.claimed) transaction.claim(this.context.data, run);
    transaction.releaseRuns(this.released, false);
    transaction.onCommit(() => {
      [this.claimed, this.released, this.promised] = [[], [], 0];
    });
  }

  private place(start: number, count: number, type: number, fresh: FileRun[]): boolean {
    const { data, dialect } = this.context;
    const { blockSize } = dialect;
    const neighbour = fresh.at(-1) ?? this.runs.atOrBefore(start) ?? this.runs.firstAfter(start);
    const isNear =
      neighbour && Math.abs(start - neighbour.start - neighbour.count) * blockSize <= MAX_GAP_BYTES;
    const slack =
      type === PENDING ? data.free.slackFor(this.blockCount, count * blockSize, blockSize) : 0;
    const goal = isNear ? neighbour.block + start - neighbour.start : undefined;
    const taken = data.free.take(count, { goal, slack });
    for (const run of taken ?? []) {
      fresh.push({ start, count: run.count, type, partition: data.partition, block: run.start });
      start += run.count;
    }
    return taken !== undefined;
  }

  private addFresh(run: FileRun): void {
    this.runs.add(run);
    this.blockCount += run.count;
    const last = this.claimed.at(-1);
    if (last && last.start + last.count === run.block)
      this.claimed[this.claimed.length - 1] = { start: last.start, count: last.count + run.count };
    else this.claimed.push({ start: run.block, count: run.count });
  }
}
