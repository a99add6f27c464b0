// The ids of a folder of images. All come from hashes, so that they are the same on every mount.
// Their 53 bits are divided so:
//
//   below 2^48      the folder's own directories, files and links, and each image's root
//   up to 2^52      what is in the images: a range's number, and the low 28 bits of the driver's id
//   from 2^52       the inode numbers that hard links share

import { createHash } from 'node:crypto';
import type { Account } from '../base/budget.js';
import { DiscfsError } from '../base/errors.js';
import type { NodeId, VolumeNode } from '../fs/volume.js';

/** Ids 0 and 1 are the kernel's. */
export const FIRST_ENTRY_ID = 2;
export const FIRST_INNER_ID = 2 ** 48;
export const FIRST_SHARED_INODE = 2 ** 52;

const RANGE_IDS = 2 ** 28;
const RANGES = (FIRST_SHARED_INODE - FIRST_INNER_ID) / RANGE_IDS;
/** A crafted image must not take them all, and a free one must stay quick to find. */
const [MAX_PER_OWNER, MAX_TAKEN] = [2 ** 16, RANGES / 4];
const MAX_GONE = 4096;
/** What each takes of the heap. */
const [ENTRY_BYTES, RANGE_BYTES] = [1000, 120];

export interface Identity {
  /** It has 48 bits. */
  readonly id: NodeId;
  /** Another 32. With them, a file handle from an earlier mount cannot pass for another file's. */
  readonly generation: number;
}

const hashOf = (key: string): Buffer => createHash('sha256').update(key).digest();

export function identityOf(key: string): Identity {
  const hash = hashOf(key);
  return { id: hash.readUIntLE(0, 6), generation: hash.readUInt32LE(6) };
}

/** No two keys share one. */
export function fingerprintOf(key: string): string {
  return hashOf(key).toString('latin1', 0, 16);
}

/** The nodes that stand for the folder's own names. */
export class Entries {
  private readonly nodes = new Map<NodeId, VolumeNode>();
  /** The latest ids that this mount has shown, and that are nobody's. */
  private readonly gone = new Set<NodeId>();

  constructor(
    private readonly account: Account,
    private readonly onRemoved: (id: NodeId) => void,
  ) {}

  get(id: NodeId): VolumeNode | undefined {
    return this.nodes.get(id);
  }

  knows(id: NodeId): boolean {
    return this.nodes.has(id) || this.gone.has(id);
  }

  /** `key` says all that makes the node what it is. No other node in the table may have it. */
  add<Node extends VolumeNode>(key: string, make: (identity: Identity) => Node): Node {
    const { id: wanted, generation } = identityOf(key);
    let id = Math.max(FIRST_ENTRY_ID, wanted);
    while (this.nodes.has(id)) id = Math.max(FIRST_ENTRY_ID, (id + 1) % FIRST_INNER_ID);
    const node = make({ id, generation });
    this.nodes.set(id, node);
    this.account.charge(ENTRY_BYTES);
    return node;
  }

  remove({ attributes: { id } }: VolumeNode): void {
    this.nodes.delete(id);
    this.account.charge(-ENTRY_BYTES);
    this.onRemoved(this.noteGone(id));
  }

  /** Spares the search for whose it was on an earlier mount. Returns the id. */
  noteGone(id: NodeId): NodeId {
    const [oldest] = this.gone.add(id);
    if (this.gone.size > MAX_GONE) this.gone.delete(oldest);
    return id;
  }
}

export interface RangeOwner {
  readonly name: string;
  readonly fingerprint: string;
  /** Decides which numbers its ranges get, unless those are taken. */
  readonly seed: number;
  /** Only `IdRanges` uses it. */
  rangeCount: number;
}

const numberOf = (id: NodeId): number => Math.floor((id - FIRST_INNER_ID) / RANGE_IDS);

/** Returns the driver's id that `id` stands for, if an owner with this seed got the number it wanted. */
export function likelyInnerId(id: NodeId, seed: number): NodeId {
  return ((numberOf(id) - (seed % RANGES) + RANGES) % RANGES) * RANGE_IDS + (id % RANGE_IDS);
}

/**
 * Fits the ids of any number of volumes, each with 48 bits of its own, into one volume's. A driver's
 * ids are large but close together, so they are mapped in ranges. A range keeps its number, and its
 * owner's fingerprint, until the mount ends: no id ever comes to mean another file.
 */
export class IdRanges {
  private readonly taken = new Map<number, { fingerprint: string; index: number }>();

  constructor(private readonly account: Account) {}

  idOf(owner: RangeOwner, innerId: NodeId): NodeId {
    const index = Math.floor(innerId / RANGE_IDS);
    for (let number = (owner.seed + index) % RANGES; ; number = (number + 1) % RANGES) {
      const range = this.taken.get(number);
      if (!range) this.take(number, owner, index);
      else if (range.index !== index || range.fingerprint !== owner.fingerprint) continue;
      return FIRST_INNER_ID + number * RANGE_IDS + (innerId % RANGE_IDS);
    }
  }

  find(id: NodeId): { fingerprint: string; innerId: NodeId } | undefined {
    const range = this.taken.get(numberOf(id));
    if (!range) return undefined;
    return { fingerprint: range.fingerprint, innerId: range.index * RANGE_IDS + (id % RANGE_IDS) };
  }

  private take(number: number, owner: RangeOwner, index: number): void {
    if (owner.rangeCount++ >= MAX_PER_OWNER || this.taken.size >= MAX_TAKEN)
      throw new DiscfsError('EIO', `no inode numbers are left for ${owner.name}`);
    this.taken.set(number, { fingerprint: owner.fingerprint, index });
    this.account.charge(RANGE_BYTES);
  }
}
