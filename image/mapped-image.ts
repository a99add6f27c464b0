// An image that is a table of units over other images. The table is asked only for what is read.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { sliceBuffers, totalLength } from '../base/buffers.js';
import { damaged, DiscfsError, type DamageError } from '../base/errors.js';
import { allFinished } from '../base/settle.js';
import type { Chunking } from './cache/origin.js';
import {
  checkWithin,
  checkWritable,
  type ByteSource,
  type Image,
  type ImageStatistics,
  type ReadHint,
} from './image.js';
import type { Loan } from './local/mmap-tier.js';
import { addStatistics } from './statistics.js';
import type { Packing } from './unpack/units.js';

/** A seek asks for few units at first, and for at most this many before others get a turn. */
const MAX_UNITS_PER_STEP = 8192;

export type UnitSource = ByteSource & Partial<Image>;

/** `offset` is where the unit starts in `source`. */
export type Unit =
  | { kind: 'stored'; source: UnitSource; offset: number }
  /** It needs decoding, or has a checksum. */
  | ({ kind: 'compressed'; source: Image; offset: number } & Packing)
  | { kind: 'zero' }
  /** It is never written, and is zeros past the end of its source. */
  | { kind: 'parent'; source: Image; offset: number }
  /** Reading it is an error. Without a fault, the table simply has nothing there. */
  | { kind: 'missing'; fault?: string };

export interface UnitTable {
  readonly name: string;
  /** What the format calls a unit. */
  readonly noun: string;
  /** Where each unit's bytes lie in the mapped image. */
  readonly layout: Chunking;
  /** It has no holes to speak of, so a seek need not read it all. */
  readonly isDense?: boolean;
  /** The memory that it keeps, where that grows with the image. */
  readonly heldBytes?: number;
  describe(first: number, count: number): Promise<Unit[]>;
  /** Returns a unit if that needs no waiting, which opens the fast paths to it. */
  tryDescribe?(index: number): Unit | undefined;
}

/** Neighbouring units that are handled as one. Adding `shift` to an offset gives that in `source`. */
interface UnitStretch {
  unit: Unit;
  start: number;
  end: number;
  source: UnitSource | undefined;
  shift: number;
}

export const ZERO: Unit = { kind: 'zero' };

/** It does not own its sources: closing it closes nothing. */
export class MappedImage implements Image {
  readonly name: string;
  readonly size: number;
  readonly writable: boolean;
  readonly pace: Image['pace'];
  readonly discard: Image['discard'];
  private readonly isSlow: boolean;
  /** The latest read went by way of `decoded`. */
  private isDecoding = false;

  /**
   * `sources` are all that the units name. A table with compressed units needs `decoded`, which an
   * Unpacker makes of it: the same bytes, by way of the decoding threads and their cache.
   */
  constructor(
    private readonly table: UnitTable,
    private readonly sources: readonly UnitSource[],
    private readonly decoded?: Image,
  ) {
    [this.name, this.size] = [table.name, table.layout.size];
    this.writable = !decoded && sources.length > 0 && sources.every(({ writable }) => writable);
    const slow = sources.filter((source) => source.pace !== undefined);
    this.isSlow = slow.length > 0;
    // Only the way that the latest read took has measured anything lately.
    if (decoded ?? this.isSlow)
      this.pace = () =>
        this.isDecoding ? decoded?.pace?.() : slow.map((source) => source.pace?.()).find(Boolean);
    if (sources.some((source) => source.discard))
      this.discard = (offset, length) => this.discardStored(offset, offset + length);
  }

  async read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    const length = totalLength(buffers);
    const unit = this.holderOf(offset, length);
    if (unit?.kind === 'stored') return unit.source.read(buffers, this.within(unit, offset), hint);
    // Over a slow link, read-ahead keeps its pace only if all reads go one way.
    if (this.decoded && this.isSlow && this.isDecoding)
      return this.decoded.read(buffers, offset, hint);
    const stretches = await this.stretchesOf(offset, offset + length);
    this.isDecoding = stretches.some(({ unit: { kind } }) => kind === 'compressed');
    if (this.decoded && this.isDecoding) return this.decoded.read(buffers, offset, hint);
    await allFinished(
      stretches.map(async (stretch) => {
        const { start, end, source, shift } = stretch;
        const share = sliceBuffers(buffers, start - offset, end - start);
        if (source) await source.read(share, start + shift, hint);
        else if (stretch.unit.kind !== 'zero') throw this.faultIn(stretch);
        else for (const buffer of share) buffer.fill(0);
      }),
    );
  }

  tryRead(target: Uint8Array, offset: number): boolean {
    const unit = this.holderOf(offset, target.length);
    if (unit?.kind === 'stored' || unit?.kind === 'parent')
      return unit.source.tryRead?.(target, this.within(unit, offset)) ?? false;
    if (unit?.kind !== 'zero') return this.decoded?.tryRead?.(target, offset) ?? false;
    target.fill(0);
    return true;
  }

  async lend(offset: number, length: number): Promise<Loan | undefined> {
    if (offset + length > this.size || this.isDecoding) return undefined;
    const stretches = await this.stretchesOf(offset, offset + length);
    if (stretches.length !== 1) return undefined;
    return stretches[0].source?.lend?.(offset + stretches[0].shift, length);
  }

  tryLend(offset: number, length: number): Loan | undefined {
    const unit = this.holderOf(offset, length);
    if (unit?.kind !== 'stored' && unit?.kind !== 'parent') return undefined;
    return unit.source.tryLend?.(this.within(unit, offset), length);
  }

  /** Only stored units can be written. Nothing is, unless all of it can be. */
  async write(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    const length = totalLength(buffers);
    checkWritable(this, offset + length);
    const unit = this.holderOf(offset, length);
    if (unit?.kind === 'stored') return unit.source.write?.(buffers, this.within(unit, offset));
    const stretches = await this.stretchesOf(offset, offset + length);
    const unstored = stretches.find(({ unit: { kind } }) => kind !== 'stored');
    if (unstored) throw this.faultIn(unstored);
    for (const { start, end, source, shift } of stretches)
      await source?.write?.(sliceBuffers(buffers, start - offset, end - start), start + shift);
  }

  async sync(): Promise<void> {
    for (const source of this.sources) await source.sync?.();
  }

  /** Lost bytes count as data, so that whoever copies them meets the error. */
  async seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    const { layout, isDense } = this.table;
    if (isDense) return kind === 'data' ? offset : this.size;
    for (let count = 8; offset < this.size; count = Math.min(2 * count, MAX_UNITS_PER_STEP)) {
      const stop = layout.startOf(layout.indexAt(offset) + count);
      for (const { unit, start, end, source, shift } of await this.stretchesOf(offset, stop)) {
        if (source?.seek) {
          const found = await source.seek(start + shift, kind);
          const isLost = kind === 'hole' && found === source.size;
          if (found - shift < end && !isLost) return Math.max(start, found - shift);
        } else if ((unit.kind === 'zero') === (kind === 'hole')) return start;
      }
      offset = stop;
      if (count === MAX_UNITS_PER_STEP) await nextTurn();
    }
    return this.size;
  }

  abort(): void {
    this.decoded?.abort?.();
    for (const source of this.sources) source.abort?.();
  }

  statistics(): ImageStatistics {
    const sums: ImageStatistics = {};
    for (const source of this.decoded ? [this.decoded] : this.sources)
      addStatistics(sums, source.statistics?.());
    return sums;
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  private async discardStored(from: number, to: number): Promise<void> {
    for (const stretch of await this.stretchesOf(from, Math.min(to, this.size))) {
      const { unit, start, end, source, shift } = stretch;
      if (unit.kind === 'zero') continue;
      if (unit.kind !== 'stored' || !source?.discard)
        throw new DiscfsError('ENOTSUP', `part of ${this.name} is not sparse`);
      await source.discard(start + shift, end - start);
    }
  }

  /** Returns the unit that has all of the range, if the table tells at once. */
  private holderOf(offset: number, length: number): Unit | undefined {
    const { layout } = this.table;
    const index = layout.indexAt(offset);
    const isHeld =
      offset >= 0 && offset < this.size && offset + length <= layout.startOf(index + 1);
    return isHeld ? this.table.tryDescribe?.(index) : undefined;
  }

  /** Returns where a byte of this unit lies in its source. */
  private within(unit: { offset: number }, offset: number): number {
    const { layout } = this.table;
    return unit.offset + offset - layout.startOf(layout.indexAt(offset));
  }

  private async stretchesOf(from: number, to: number): Promise<UnitStretch[]> {
    checkWithin(this, to);
    if (from < 0) throw noDataAt(from);
    const stretches: UnitStretch[] = [];
    const add = (unit: Unit, end: number, source?: UnitSource, shift = 0): void => {
      const last = stretches.at(-1);
      const start = last?.end ?? from;
      if (last?.unit.kind === unit.kind && last.source === source && last.shift === shift)
        last.end = Math.max(start, end);
      else if (end > start) stretches.push({ unit, start, end, source, shift });
    };
    const { layout } = this.table;
    let index = layout.indexAt(from);
    const count = layout.indexAt(to - 1) + 1 - index;
    for (const unit of from < to ? await this.table.describe(index, count) : []) {
      const [start, end] = [layout.startOf(index), Math.min(to, layout.startOf(++index))];
      if (unit.kind === 'stored') add(unit, end, unit.source, unit.offset - start);
      else if (unit.kind === 'parent') {
        const shift = unit.offset - start;
        add(unit, Math.min(end, unit.source.size - shift), unit.source, shift);
        add(ZERO, end);
      } else add(unit, end);
    }
    return stretches;
  }

  private faultIn({ unit, start }: UnitStretch): DamageError {
    return unit.kind === 'missing' && unit.fault !== undefined
      ? damagedUnit(this.table, this.table.layout.indexAt(start), unit.fault)
      : noDataAt(start);
  }
}

function noDataAt(offset: number): DamageError {
  return damaged(`the image holds no data for byte ${offset}`);
}

export function damagedUnit(
  { name, noun, layout }: UnitTable,
  index: number,
  reason: string,
): DamageError {
  const range = `bytes ${layout.startOf(index)} to ${layout.startOf(index + 1) - 1} unpacked`;
  return damaged(`${noun} ${index} of ${name} (${range}) is damaged: ${reason}`);
}
