// Adaptive Replacement Cache (Megiddo and Modha, FAST 2003).
//
// T1 holds pages seen once and T2 pages seen again; B1 and B2 remember what each evicted. A miss
// found in B1 raises p, the target size of T1, and one found in B2 lowers it.
//
// Three things the paper does not have. A locked frame is passed over. A page that was read ahead
// and never used leaves no ghost. And T1's target never falls below the pages read ahead, or a
// full T2 would push them out before their reader came.

import { Links, NONE } from '../node-list.js';
import { Ghosts } from './ghosts.js';
import type { ArcStatistics, FrameFacts, ReplacementPolicy } from './policy.js';
import { RecencyList } from './recency-list.js';

export class Arc implements ReplacementPolicy {
  private readonly t1: RecencyList;
  private readonly t2: RecencyList;
  private readonly ghosts: Ghosts;
  private p = 0;

  constructor(private readonly facts: FrameFacts) {
    const links = new Links(facts.capacity);
    this.t1 = new RecencyList(links, facts.locks);
    this.t2 = new RecencyList(links, facts.locks);
    this.ghosts = new Ghosts(facts.capacity);
  }

  admit(stream: number, page: number, freeFrame: number): number {
    const ghost = this.ghosts.find(stream, page);
    if (ghost === NONE) return this.admitStranger(freeFrame);

    const { b1, b2 } = this.ghosts;
    const wasFrequent = this.ghosts.listOf(ghost) === b2;
    if (wasFrequent) this.p = Math.max(0, this.p - Math.max(1, b1.size / b2.size));
    else this.p = Math.min(this.facts.capacity, this.p + Math.max(1, b2.size / b1.size));
    this.ghosts.remove(ghost);
    const frame = freeFrame === NONE ? this.replace(wasFrequent, true) : freeFrame;
    this.t2.add(frame);
    return frame;
  }

  takeVictim(): number {
    return this.replace(false, true);
  }

  touch(frame: number): void {
    this.remove(frame);
    this.t2.add(frame);
  }

  unlocked(frame: number): void {
    this.t1.unlocked(frame);
    this.t2.unlocked(frame);
  }

  remove(frame: number): void {
    this.t1.remove(frame);
    this.t2.remove(frame);
  }

  statistics(): ArcStatistics {
    const { b1, b2 } = this.ghosts;
    return { t1: this.t1.size, t2: this.t2.size, b1: b1.size, b2: b2.size, p: this.p };
  }

  private admitStranger(freeFrame: number): number {
    const { t1, t2, ghosts } = this;
    const { b1, b2 } = ghosts;
    const { capacity } = this.facts;
    if (t1.size + b1.size >= capacity) {
      if (b1.size > 0) ghosts.remove(b1.oldest);
    } else if (t1.size + t2.size + b1.size + b2.size >= 2 * capacity) {
      ghosts.remove(b2.oldest);
    }
    const frame = freeFrame === NONE ? this.replace(false, t1.size < capacity) : freeFrame;
    t1.add(frame);
    return frame;
  }

  private replace(missWasInB2: boolean, leaveGhost: boolean): number {
    const { t1, t2, facts, ghosts } = this;
    const target = Math.max(this.p, Math.min(2 * facts.unreadPages, facts.capacity / 4));
    let fromT1 = t1.size > target || (missWasInB2 && t1.size === target);
    if ((fromT1 ? t1 : t2).oldestUnlocked() === NONE) fromT1 = !fromT1;
    const frame = (fromT1 ? t1 : t2).oldestUnlocked();
    this.remove(frame);
    if (leaveGhost && facts.wasReferenced(frame)) {
      ghosts.add(fromT1 ? ghosts.b1 : ghosts.b2, facts.streamOf(frame), facts.pageOf(frame));
    }
    return frame;
  }
}
