// Ranges of blocks, kept in order: free space, a file's extents, a chain of clusters.

/** Blocks [start, start + count) of something. */
export interface Run {
  readonly start: number;
  readonly count: number;
}

/** How runs of one kind are cut and joined. */
export interface RunRules<T extends Run> {
  /** The part of `run` that is blocks [start, start + count). */
  slice(run: T, start: number, count: number): T;
  /** One run for two that touch, if they continue each other. */
  join(first: T, second: T): T | undefined;
}

export const PLAIN_RUNS: RunRules<Run> = {
  slice: (_, start, count) => ({ start, count }),
  join: (first, second) => ({ start: first.start, count: first.count + second.count }),
};

const MAX_CHUNK = 64;

/** Runs that do not overlap, in order. Kept in chunks, so a change is quick however many there are. */
export class RunList<T extends Run> {
  size = 0;
  private readonly chunks: T[][] = [];
  /** Where the last search ended, since the next is most often for the same place. */
  private chunkIndex = 0;
  private runIndex = 0;

  constructor(private readonly rules: RunRules<T>) {}

  /** One past the last block of the last run. */
  get end(): number {
    const last = this.chunks.at(-1)?.at(-1);
    return last ? last.start + last.count : 0;
  }

  /** The last run that starts at or before `position`. */
  atOrBefore(position: number): T | undefined {
    const { chunks } = this;
    if (chunks.length === 0 || position < chunks[0][0].start) {
      this.chunkIndex = 0;
      this.runIndex = -1;
      return undefined;
    }
    if (!this.isChunkFor(this.chunkIndex, position)) this.chunkIndex = this.findChunk(position);
    const chunk = chunks[this.chunkIndex];
    if (!isRunFor(chunk, this.runIndex, position)) this.runIndex = findRun(chunk, position);
    return chunk[this.runIndex];
  }

  /** The run that holds `position`. */
  at(position: number): T | undefined {
    const run = this.atOrBefore(position);
    return run && position < run.start + run.count ? run : undefined;
  }

  /** The part of that run from `position` on. */
  restAt(position: number): T | undefined {
    const run = this.at(position);
    return run && this.rules.slice(run, position, run.start + run.count - position);
  }

  /** The runs that end after `position`, whole. The list must not change meanwhile. */
  *from(position: number): Generator<T> {
    for (let run = this.firstAfter(position); run; run = this.firstAfter(run.start + run.count))
      yield run;
  }

  [Symbol.iterator](): Generator<T> {
    return this.from(0);
  }

  /** The first run that ends after `position`. */
  firstAfter(position: number): T | undefined {
    const holder = this.at(position);
    if (holder || this.chunks.length === 0) return holder;
    if (this.runIndex + 1 < this.chunks[this.chunkIndex].length)
      return this.chunks[this.chunkIndex][++this.runIndex];
    return this.chunks.at(this.chunkIndex + 1)?.[0];
  }

  /** The runs within [start, end), cut to it. */
  within(start: number, end: number): T[] {
    const runs: T[] = [];
    while (start < end) {
      const run = this.firstAfter(start);
      if (!run || run.start >= end) break;
      const first = Math.max(start, run.start);
      start = Math.min(end, run.start + run.count);
      runs.push(start - first === run.count ? run : this.rules.slice(run, first, start - first));
    }
    return runs;
  }

  /** Adds a run where there is none, joined to its neighbours if it continues them. */
  add(run: T): void {
    if (run.count === 0) return;
    const after = this.at(run.start + run.count);
    const withAfter = after && this.rules.join(run, after);
    if (withAfter) this.deleteFound();
    run = withAfter ?? run;
    const before = this.at(run.start - 1);
    const withBefore = before && this.rules.join(before, run);
    if (withBefore) this.chunks[this.chunkIndex][this.runIndex] = withBefore;
    else this.insertAfterFound(run);
  }

  /** Adds a run in place of whatever it covers. */
  put(run: T): void {
    this.remove(run.start, run.start + run.count);
    this.add(run);
  }

  /** Takes [start, end) out, and returns what was there. */
  remove(start: number, end: number): T[] {
    const removed = this.within(start, end);
    for (const part of removed) {
      const whole = this.atOrBefore(part.start) ?? part;
      const wholeEnd = whole.start + whole.count;
      const head = whole.start < start && this.rules.slice(whole, whole.start, start - whole.start);
      const tail = wholeEnd > end && this.rules.slice(whole, end, wholeEnd - end);
      const kept = head || tail;
      if (kept) this.chunks[this.chunkIndex][this.runIndex] = kept;
      else this.deleteFound();
      if (head && tail) this.insertAfterFound(tail);
    }
    return removed;
  }

  private insertAfterFound(run: T): void {
    if (this.size++ === 0) {
      this.chunks.push([run]);
      return;
    }
    const chunk = this.chunks[this.chunkIndex];
    chunk.splice(++this.runIndex, 0, run);
    if (chunk.length > MAX_CHUNK)
      this.chunks.splice(this.chunkIndex + 1, 0, chunk.splice(MAX_CHUNK / 2));
  }

  private deleteFound(): void {
    this.size--;
    const chunk = this.chunks[this.chunkIndex];
    chunk.splice(this.runIndex--, 1);
    if (chunk.length === 0) this.chunks.splice(this.chunkIndex, 1);
  }

  private isChunkFor(index: number, position: number): boolean {
    const { chunks } = this;
    if (index >= chunks.length || chunks[index][0].start > position) return false;
    return index + 1 === chunks.length || chunks[index + 1][0].start > position;
  }

  private findChunk(position: number): number {
    let low = 0;
    for (let high = this.chunks.length - 1; low < high;) {
      const middle = (low + high + 1) >> 1;
      if (this.chunks[middle][0].start <= position) low = middle;
      else high = middle - 1;
    }
    return low;
  }
}

function isRunFor(runs: readonly Run[], index: number, position: number): boolean {
  if (index < 0 || index >= runs.length || runs[index].start > position) return false;
  return index + 1 === runs.length || runs[index + 1].start > position;
}

function findRun(runs: readonly Run[], position: number): number {
  let low = 0;
  for (let high = runs.length - 1; low < high;) {
    const middle = (low + high + 1) >> 1;
    if (runs[middle].start <= position) low = middle;
    else high = middle - 1;
  }
  return low;
}
