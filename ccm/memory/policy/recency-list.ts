import { NodeList, NONE, type Links } from '../node-list.js';

const ABSENT = 0;
const LINKED = 1;
const SET_ASIDE = 2;

/**
 * Frames from least to most recently used. A locked frame that reaches the old end is set aside
 * until it is unlocked, so finding a victim stays O(1) however many pages are dirty or pinned.
 */
export class RecencyList {
  /** Counts the frames set aside too. */
  size = 0;
  private readonly list: NodeList;
  private readonly places: Uint8Array;

  constructor(
    links: Links,
    private readonly locks: Int32Array,
  ) {
    this.list = new NodeList(links);
    this.places = new Uint8Array(locks.length);
  }

  add(frame: number): void {
    this.list.pushNewest(frame);
    this.places[frame] = LINKED;
    this.size++;
  }

  /** Does nothing to a frame that is not here. */
  remove(frame: number): void {
    const place = this.places[frame];
    if (place === ABSENT) return;
    if (place === LINKED) this.list.remove(frame);
    this.places[frame] = ABSENT;
    this.size--;
  }

  unlocked(frame: number): void {
    if (this.places[frame] !== SET_ASIDE) return;
    this.list.pushOldest(frame);
    this.places[frame] = LINKED;
  }

  /** The least recently used frame without a lock, or NONE. */
  oldestUnlocked(): number {
    let frame = this.list.oldest;
    while (frame !== NONE && this.locks[frame] > 0) {
      this.list.remove(frame);
      this.places[frame] = SET_ASIDE;
      frame = this.list.oldest;
    }
    return frame;
  }
}
