// Turns a run of units into their bytes, in order: small ones in batches, large ones as streams.

import { BATCH_BYTES, type Decoder } from './decoder.js';
import { MIB } from './limits.js';
import type { Errand } from './threads/pool.js';
import type { Result } from './threads/protocol.js';
import { damagedUnit, faultOf, type Unit, type UnitList } from './units.js';

const MAX_BATCHED_UNIT_BYTES = MIB;
const MAX_REMEMBERED_FAULTS = 4096;

/** Without a reason, every abort would make an error with a stack. */
const ENDED = new Error('nobody is left to want it');

export class UnitReader {
  /** Every layer above asks again after an error, and a large unit takes seconds to fail. */
  private readonly faults = new Map<number, string>();

  constructor(
    readonly list: UnitList,
    private readonly decoder: Decoder,
  ) {}

  /** `write` gets the units that come before a damaged one, and never the end of that. */
  async read(
    first: number,
    count: number,
    { signal, isUrgent }: Errand,
    write: (bytes: Uint8Array) => Promise<void> | void,
  ): Promise<void> {
    const units = await this.list.describe(first, count);
    const faultAt = (step: number): string | undefined =>
      this.faults.get(first + step) ?? faultOf(units[step]);
    const bad = units.findIndex((_, step) => faultAt(step) !== undefined);
    const groups = groupsOf(bad < 0 ? units : units.slice(0, bad));
    const ended = new AbortController();
    const errand = { isUrgent, signal: ended.signal };
    const onAbort = (): void => ended.abort(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener('abort', onAbort);
    const batches = groups.map((group) =>
      isLarge(group[0]) ? undefined : this.decoder.decodeBatch(group, errand),
    );
    for (const batch of batches) batch?.catch(() => undefined);
    let taken = 0;
    try {
      let index = first;
      for (const group of groups) {
        using batch = await batches[taken++];
        if (batch) await this.writeBatch(index, group, batch, write);
        else await this.stream(index, group[0], errand, write);
        index += group.length;
      }
    } finally {
      signal.removeEventListener('abort', onAbort);
      ended.abort(ENDED);
      for (const batch of batches.slice(taken))
        batch?.then(
          (unused) => unused[Symbol.dispose](),
          () => undefined,
        );
    }
    if (bad >= 0) throw damagedUnit(this.list, first + bad, faultAt(bad) ?? '');
  }

  private async writeBatch(
    first: number,
    units: Unit[],
    { output, faults }: Result,
    write: (bytes: Uint8Array) => Promise<void> | void,
  ): Promise<void> {
    const [[bad, reason] = [units.length, undefined]] = faults;
    await write(
      output.subarray(
        0,
        units.slice(0, bad).reduce((sum, { size }) => sum + size, 0),
      ),
    );
    if (reason !== undefined) throw this.noteFault(first + bad, reason);
  }

  private async stream(
    index: number,
    unit: Unit,
    errand: Errand,
    write: (bytes: Uint8Array) => Promise<void> | void,
  ): Promise<void> {
    const { codec } = unit;
    if (codec !== 'xz' && codec !== 'zstd') throw new Error(`a unit of ${codec} is too large`);
    const reason = await this.decoder.decodeStream({ ...unit, codec }, errand, write);
    if (reason !== undefined) throw this.noteFault(index, reason);
  }

  private noteFault(index: number, reason: string): Error {
    if (this.faults.size >= MAX_REMEMBERED_FAULTS) this.faults.clear();
    this.faults.set(index, reason);
    return damagedUnit(this.list, index, reason);
  }
}

function isLarge({ size }: Unit): boolean {
  return size > MAX_BATCHED_UNIT_BYTES;
}

function groupsOf(units: Unit[]): Unit[][] {
  const groups: Unit[][] = [];
  let bytes = Infinity;
  for (const unit of units) {
    if (bytes + unit.size > BATCH_BYTES) {
      groups.push([]);
      bytes = 0;
    }
    groups[groups.length - 1].push(unit);
    bytes += unit.size;
  }
  return groups;
}
