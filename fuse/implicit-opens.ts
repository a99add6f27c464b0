// Opens for a kernel that has been told not to announce its own. That saves two of the three
// requests that a small file costs. A file's readers share one open, and the oldest are closed.

import type { Ccb } from '../fs/ccb.js';
import { prepareFastIo } from '../fs/fast-io.js';
import type { FileSystem } from '../fs/file-system.js';
import type { Attributes, NodeId } from '../fs/volume.js';
import { ListingOrder } from './listing-order.js';

const MAX_OPENS = 256;

export class ImplicitOpens {
  /** The open files, oldest first from the index `next`. */
  private readonly ring: Ccb[] = [];
  private readonly slots = new Map<NodeId, number>();
  private next = 0;
  private readonly order = new ListingOrder();

  constructor(private readonly fs: FileSystem) {}

  /** The open if that needs no waiting. It is good only until the next await. */
  find(id: NodeId): Ccb | undefined {
    const slot = this.slots.get(id);
    return slot === undefined ? this.keep(this.fs.tryOpen(id, false)) : this.ring[slot];
  }

  /** The open, retained. */
  async acquire(id: NodeId): Promise<Ccb> {
    const known = this.find(id);
    if (known) return known.retain();
    const opened = await this.fs.open(id, false);
    if (!this.slots.has(id)) this.keep(opened.retain());
    return opened;
  }

  noteListed({ id, type, size }: Attributes): void {
    if (type === 'file' && size > 0) this.order.noteListed(id);
  }

  /** Gets the next file ready while a reader is busy with the start of this one. */
  openNext(id: NodeId): void {
    const next = this.order.follow(id);
    const ccb = next === undefined ? undefined : this.find(next);
    if (ccb) prepareFastIo(ccb);
  }

  close(): void {
    for (const ccb of this.ring.splice(0)) ccb[Symbol.dispose]();
    this.slots.clear();
  }

  private keep(ccb: Ccb | undefined): Ccb | undefined {
    if (!ccb) return undefined;
    const oldest = this.ring.at(this.next);
    if (oldest) {
      this.slots.delete(oldest.fcb.id);
      oldest[Symbol.dispose]();
    }
    this.ring[this.next] = ccb;
    this.slots.set(ccb.fcb.id, this.next);
    this.next = (this.next + 1) % MAX_OPENS;
    return ccb;
  }
}
