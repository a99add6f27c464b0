import { Links, NONE } from '../node-list.js';
import type { FrameFacts, ReplacementPolicy } from './policy.js';
import { RecencyList } from './recency-list.js';

/** Least recently used. */
export class Lru extends RecencyList implements ReplacementPolicy {
  constructor(facts: FrameFacts) {
    super(new Links(facts.capacity), facts.locks);
  }

  admit(_stream: number, _page: number, freeFrame: number): number {
    const frame = freeFrame === NONE ? this.takeVictim() : freeFrame;
    this.add(frame);
    return frame;
  }

  takeVictim(): number {
    const frame = this.oldestUnlocked();
    this.remove(frame);
    return frame;
  }

  touch(frame: number): void {
    this.remove(frame);
    this.add(frame);
  }

  statistics(): undefined {
    return undefined;
  }
}
