// One FCB per file, and a bounded number of idle ones.
//
// A node id is enough to load a file again, so an FCB may go even while the kernel remembers the
// file. Eviction is second-chance: it costs a hit nothing but a flag.

import type { Account } from '../base/budget.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import { PAGE_SIZE } from '../ccm/memory/geometry.js';
import { Fcb } from './fcb.js';
import type { Attributes, NodeId, Volume, VolumeNode } from './volume.js';

/** How many FCBs are looked at for each one that should go, before the table is left as it is. */
const MAX_EVICTION_STEPS = 16;
/** About what an FCB takes, with its driver's node and its stream. */
const FCB_BYTES = 2048;
/** However small or large the budget, the number that may stay is within these. */
const [MIN_FCBS, MAX_FCBS] = [1024, 65536];

export class FcbTable {
  /** A Map's outgrown copies would keep short-lived FCBs from being collected young, so it holds indexes. */
  private readonly slotsById = new Map<NodeId, number>();
  private readonly slots: (Fcb | undefined)[] = [];
  private readonly freeSlots: number[] = [];
  private readonly loading = new Map<NodeId, Promise<Fcb>>();
  private readonly limit: number;
  private hand = 0;
  readonly account: Account;

  constructor(
    private readonly volume: Volume,
    private readonly cache: CacheManager,
  ) {
    const wanted = cache.size / PAGE_SIZE / (volume.pagesPerFcb ?? 1);
    this.limit = Math.min(MAX_FCBS, Math.max(MIN_FCBS, wanted));
    this.account = cache.budget.account('files', (bytes) =>
      this.shrinkTo(Math.max(MIN_FCBS, this.size - bytes / FCB_BYTES)),
    );
  }

  get size(): number {
    return this.slotsById.size;
  }

  /** The FCB if that needs no waiting. It is not retained, so it is good only until the next await. */
  find(id: NodeId): Fcb | undefined {
    const fcb = this.get(id);
    if (fcb) fcb.wasUsed = true;
    const node = fcb || this.loading.has(id) ? undefined : this.volume.tryLoad?.(id);
    return node ? this.insert(node) : fcb;
  }

  /** A file's attributes if that needs no waiting. It makes no FCB: most listed files are never opened. */
  describe(id: NodeId): Attributes | undefined {
    return this.get(id)?.node.attributes ?? this.volume.tryDescribe?.(id);
  }

  /** The FCB, retained. */
  async acquire(id: NodeId): Promise<Fcb> {
    for (;;) {
      const known = this.find(id);
      if (known) return known.retain();
      const pending = this.loading.get(id);
      if (!pending) break;
      await pending;
    }
    const load = this.load(id);
    this.loading.set(id, load);
    try {
      return await load;
    } finally {
      this.loading.delete(id);
    }
  }

  /** Takes in a file that has just been made. A stale handle may have had its id loaded as another. */
  add(node: VolumeNode): Fcb {
    const stale = this.get(node.attributes.id);
    stale?.stream?.dropClean();
    if (stale) this.remove(stale);
    return this.insert(node);
  }

  /** The kernel no longer knows the file. Its FCB stays only for the sake of cached pages. */
  forget(id: NodeId): void {
    if (this.get(id)?.stream?.table.isEmpty ?? true) this.unload(id);
  }

  /** Drops a file's FCB and pages, unless it is in use. */
  unload(id: NodeId): void {
    const fcb = this.get(id);
    if (fcb) this.evictIfIdle(fcb);
  }

  /** A small file whose pages are only lent costs less to load again than to keep. */
  noteClosed(fcb: Fcb): void {
    if (fcb.isSmall && fcb.stream?.isAllLent) this.evictIfIdle(fcb);
  }

  /** Forgets a file that is being freed, whose id may come back as another's. */
  remove(fcb: Fcb): void {
    const slot = this.slotsById.get(fcb.id);
    if (slot === undefined || this.slots[slot] !== fcb) return;
    this.slotsById.delete(fcb.id);
    this.slots[slot] = undefined;
    this.freeSlots.push(slot);
    this.account.charge(-FCB_BYTES);
  }

  values(): Fcb[] {
    return this.slots.filter((fcb) => fcb !== undefined);
  }

  get(id: NodeId): Fcb | undefined {
    const slot = this.slotsById.get(id);
    return slot === undefined ? undefined : this.slots[slot];
  }

  private async load(id: NodeId): Promise<Fcb> {
    return this.insert(await this.volume.load(id)).retain();
  }

  private insert(node: VolumeNode): Fcb {
    const fcb = new Fcb(node, this.cache);
    this.shrinkTo(this.limit - 1);
    this.account.charge(FCB_BYTES);
    const slot = this.freeSlots.pop() ?? this.slots.length;
    this.slots[slot] = fcb;
    this.slotsById.set(fcb.id, slot);
    return fcb;
  }

  private shrinkTo(count: number): void {
    for (let steps = MAX_EVICTION_STEPS; steps > 0 && this.size > count;) {
      this.hand = (this.hand + 1) % this.slots.length;
      const fcb = this.slots[this.hand];
      if (!fcb) continue;
      steps--;
      if (fcb.wasUsed) fcb.wasUsed = false;
      else this.evictIfIdle(fcb);
      if (!this.slots[this.hand]) steps = MAX_EVICTION_STEPS;
    }
  }

  /** Drops an FCB and its pages, unless it is in use or has something to write or report. */
  evictIfIdle(fcb: Fcb): void {
    const { stream } = fcb;
    if (fcb.references > 0 || stream?.isDirty || stream?.hasWriteFailure) return;
    stream?.dropClean();
    this.remove(fcb);
  }
}
