// Fits the ids of any number of volumes, each with 48 bits of its own, into one volume's.
//
// A driver's ids are large but close together, so they are mapped in ranges. A range keeps its
// number, and its owner, until the mount ends: no id ever comes to mean another file.

import { DiscfsError } from '../base/errors.js';
import type { NodeId } from '../fs/volume.js';
import { FIRST_INNER_ID, FIRST_SHARED_INODE } from './numbers.js';

const RANGE_IDS = 2 ** 28;
const RANGES = (FIRST_SHARED_INODE - FIRST_INNER_ID) / RANGE_IDS;
/** A crafted image must not take them all, and a free one must stay quick to find. */
const [MAX_PER_OWNER, MAX_TAKEN] = [2 ** 16, RANGES / 4];

export interface RangeOwner {
  readonly name: string;
  /** Decides which numbers its ranges get, unless those are taken. */
  readonly seed: number;
  /** Each range's number, by its index among the driver's ids. Only `IdRanges` uses it. */
  readonly rangeNumbers: Map<number, number>;
}

const numberOf = (id: NodeId): number => Math.floor((id - FIRST_INNER_ID) / RANGE_IDS);

/** Returns the driver's id that `id` stands for, if an owner with this seed got the number it wanted. */
export function likelyInnerId(id: NodeId, seed: number): NodeId {
  return ((numberOf(id) - (seed % RANGES) + RANGES) % RANGES) * RANGE_IDS + (id % RANGE_IDS);
}

export class IdRanges<Owner extends RangeOwner> {
  private readonly taken = new Map<number, { owner: Owner; index: number }>();

  idOf(owner: Owner, innerId: NodeId): NodeId {
    const index = Math.floor(innerId / RANGE_IDS);
    const number = owner.rangeNumbers.get(index) ?? this.take(owner, index);
    return FIRST_INNER_ID + number * RANGE_IDS + (innerId % RANGE_IDS);
  }

  find(id: NodeId): { owner: Owner; innerId: NodeId } | undefined {
    const range = this.taken.get(numberOf(id));
    return range && { owner: range.owner, innerId: range.index * RANGE_IDS + (id % RANGE_IDS) };
  }

  private take(owner: Owner, index: number): number {
    if (owner.rangeNumbers.size >= MAX_PER_OWNER || this.taken.size >= MAX_TAKEN)
      throw new DiscfsError('EIO', `no inode numbers are left for ${owner.name}`);
    let number = (owner.seed + index) % RANGES;
    while (this.taken.has(number)) number = (number + 1) % RANGES;
    this.taken.set(number, { owner, index });
    owner.rangeNumbers.set(index, number);
    return number;
  }
}
