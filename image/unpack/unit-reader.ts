// Turns a run of units into their bytes, in order: small ones in batches, large ones as streams.

import { damagedUnit, ZERO, type Unit, type UnitTable } from '../mapped-image.js';
import { BATCH_BYTES, type Decoder } from './decoder.js';
import { MIB } from './limits.js';
import type { Errand } from './threads/pool.js';
import { totalSize, type Packed } from './units.js';

const MAX_BATCHED_UNIT_BYTES = MIB;
const MAX_REMEMBERED_FAULTS = 4096;
const NO_BYTES = { read: () => Promise.resolve() };

/** Without a reason, every abort would make an error with a stack. */
const ENDED = new Error('nobody is left to want it');

export class UnitReader {
  /** Every layer above asks again after an error, and a large unit takes seconds to fail. */
  private readonly faults = new Map<number, string>();

  constructor(
    readonly table: UnitTable,
    private readonly decoder: Decoder,
  ) {}

  /** `write` gets the units that come before a damaged one, and never the end of that. */
  async read(
    first: number,
    count: number,
    { signal, isUrgent }: Errand,
    write: (bytes: Uint8Array) => Promise<void> | void,
  ): Promise<void> {
    const units: Packed[] = [];
    let fault: string | undefined;
    for (const unit of await this.table.describe(first, count)) {
      const index = first + units.length;
      fault = unit.kind === 'missing' ? (unit.fault ?? 'it is missing') : this.faults.get(index);
      if (fault !== undefined) break;
      units.push(packedOf(unit, this.table.layout.lengthOf(index)));
    }
    const groups = groupsOf(units);
    const ended = new AbortController();
    const errand = { isUrgent, signal: ended.signal };
    const onAbort = (): void => ended.abort(signal.reason);
    signal.throwIfAborted();
    signal.addEventListener('abort', onAbort);
    const batches = groups.map((group) =>
      isStreamed(group[0]) ? undefined : this.decoder.decodeBatch(group, errand),
    );
    for (const batch of batches) batch?.catch(() => undefined);
    let taken = 0;
    try {
      let index = first;
      for (const group of groups) {
        using batch = await batches[taken++];
        const [unit] = group;
        if (batch) {
          const [[bad, reason] = [group.length, undefined]] = batch.faults;
          await write(batch.output.subarray(0, totalSize(group.slice(0, bad))));
          if (reason !== undefined) throw this.noteFault(index + bad, reason);
        } else if (isStreamed(unit)) {
          const reason = await this.decoder.decodeStream(unit, errand, write);
          if (reason !== undefined) throw this.noteFault(index, reason);
        }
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
    if (fault !== undefined) throw damagedUnit(this.table, first + units.length, fault);
  }

  private noteFault(index: number, reason: string): Error {
    if (this.faults.size >= MAX_REMEMBERED_FAULTS) this.faults.clear();
    this.faults.set(index, reason);
    return damagedUnit(this.table, index, reason);
  }
}

/** A unit that is not compressed may lie among some that are, and is then copied with them. */
function packedOf(unit: Unit, size: number): Packed {
  if (unit.kind === 'compressed') return unit;
  if (!('source' in unit)) return { source: NO_BYTES, offset: 0, length: 0, size, codec: 'none' };
  const { source, offset } = unit;
  const length = unit.kind === 'parent' ? Math.min(size, unit.source.size - offset) : size;
  return length > 0 ? { source, offset, length, size, codec: 'none' } : packedOf(ZERO, size);
}

function isStreamed(unit: Packed): unit is Packed<'xz' | 'zstd'> {
  return unit.size > MAX_BATCHED_UNIT_BYTES && (unit.codec === 'xz' || unit.codec === 'zstd');
}

function groupsOf(units: Packed[]): Packed[][] {
  const groups: Packed[][] = [];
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
