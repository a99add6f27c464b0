import { Mapping } from '../../image/local/mmap-tier.js';
import { findAddon } from '../../native/addon.js';
import { PAGE_SIZE } from './geometry.js';
import { NONE } from './node-list.js';

/** Node 20 has no buffer over 4 GiB. */
const SLAB_SHIFT = 18;
const SLAB_PAGES = 1 << SLAB_SHIFT;

/**
 * Where each frame's bytes are: in a slot, which is a page of a slab, or lent by the mmap tier. A
 * frame gets its slot when it first needs one, and the system commits memory as slots are taken, so
 * an unused or lent frame costs nothing. The slots in use have no gaps, so those past them can go
 * back to the system in one piece.
 */
export class FrameMemory {
  private readonly slabs: Buffer[] = [];
  /** Each frame's slot plus one, or 0. */
  private readonly slots: Int32Array;
  /** Each slot's frame. */
  private readonly owners: Int32Array;
  private slotsTaken = 0;
  /** The slots from `slotsTaken` up to this one are vacant, and still take memory. */
  private vacatedEnd = 0;
  /** The id of the mapping that lends each frame, or 0. */
  private readonly lenderIds: Int32Array;
  private readonly loanStarts: Int32Array;

  constructor(private readonly capacity: number) {
    this.slots = new Int32Array(capacity + 1);
    this.owners = new Int32Array(capacity);
    this.lenderIds = new Int32Array(capacity + 1);
    this.loanStarts = new Int32Array(capacity + 1);
  }

  memoryOf(frame: number): Buffer | Mapping {
    return this.lenderOf(frame) ?? this.slabs[this.slotOf(frame) >> SLAB_SHIFT];
  }

  /** Where the frame's page starts within its memory. */
  startOf(frame: number): number {
    return this.lenderIds[frame]
      ? this.loanStarts[frame]
      : (this.slotOf(frame) % SLAB_PAGES) * PAGE_SIZE;
  }

  /** Part of a frame that is not lent. */
  bytesOf(frame: number, start = 0, end = PAGE_SIZE): Buffer {
    return this.bytesAt(this.slotOf(frame), start, end);
  }

  /** Copies a page from `source` into a frame that is not lent. */
  fill(frame: number, source: Buffer, sourceStart: number): void {
    const slot = this.slotOf(frame);
    source.copy(
      this.slabs[slot >> SLAB_SHIFT],
      (slot % SLAB_PAGES) * PAGE_SIZE,
      sourceStart,
      sourceStart + PAGE_SIZE,
    );
  }

  /** The first `length` bytes of frames that are not lent, neighbours joined. */
  buffersOf(frames: readonly number[], length: number): Buffer[] {
    const buffers: Buffer[] = [];
    for (let index = 0; length > 0;) {
      const first = this.slotOf(frames[index]);
      let count = 1;
      while (
        count * PAGE_SIZE < length &&
        this.slotOf(frames[index + count]) === first + count &&
        (first + count) % SLAB_PAGES
      ) {
        count++;
      }
      buffers.push(this.bytesOf(frames[index], 0, Math.min(length, count * PAGE_SIZE)));
      length -= count * PAGE_SIZE;
      index += count;
    }
    return buffers;
  }

  isLent(frame: number): boolean {
    return this.lenderIds[frame] !== 0;
  }

  borrow(frame: number, mapping: Mapping, start: number): void {
    mapping.retain();
    this.lenderIds[frame] = mapping.id;
    this.loanStarts[frame] = start;
  }

  endLoan(frame: number): void {
    this.lenderOf(frame)?.release();
    this.lenderIds[frame] = 0;
  }

  get frameInLastSlot(): number {
    return this.slotsTaken > 0 ? this.owners[this.slotsTaken - 1] : NONE;
  }

  /** Takes a free frame's slot away. `frameInLastSlot` moves into it, and so must not be locked. */
  vacate(frame: number): void {
    const slot = this.slots[frame] - 1;
    if (slot < 0) return;
    const moved = (this.owners[slot] = this.frameInLastSlot);
    this.bytesAt(slot).set(this.bytesOf(moved));
    this.slots[moved] = slot + 1;
    this.slots[frame] = 0;
    this.vacatedEnd = Math.max(this.vacatedEnd, this.slotsTaken--);
  }

  /** Without the addon, the memory stays in the process until pages take it again. */
  releaseVacated(): void {
    for (let slot = this.slotsTaken; slot < this.vacatedEnd;) {
      const vacant = this.bytesAt(slot, 0, (this.vacatedEnd - slot) * PAGE_SIZE);
      findAddon()?.releaseMemory(vacant);
      slot += vacant.length / PAGE_SIZE;
    }
    this.vacatedEnd = 0;
  }

  /** It ends with the slab at the latest. */
  private bytesAt(slot: number, start = 0, end = PAGE_SIZE): Buffer {
    const base = (slot % SLAB_PAGES) * PAGE_SIZE;
    return this.slabs[slot >> SLAB_SHIFT].subarray(base + start, base + end);
  }

  private lenderOf(frame: number): Mapping | undefined {
    return Mapping.withId(this.lenderIds[frame]);
  }

  private slotOf(frame: number): number {
    return (this.slots[frame] ||= this.takeSlot(frame) + 1) - 1;
  }

  /** Slots are taken in order, so huge pages waste little, and save a fault on each first use. */
  private takeSlot(frame: number): number {
    if (this.slotsTaken === this.slabs.length * SLAB_PAGES) {
      const pages = Math.min(SLAB_PAGES, this.capacity - this.slotsTaken);
      const slab = Buffer.allocUnsafeSlow(pages * PAGE_SIZE);
      findAddon()?.adviseHugePages(slab);
      this.slabs.push(slab);
    }
    this.owners[this.slotsTaken] = frame;
    return this.slotsTaken++;
  }
}
