import { Links, NONE } from '../node-list.js';
import type { FrameFacts, ReplacementPolicy } from './policy.js';
import { RecencyList } from './recency-list.js';

/** Least recently used. */
export class Lru implements ReplacementPolicy {
  private readonly frames: RecencyList;

  constructor(facts: FrameFacts) {
    this.frames = new RecencyList(new Links(facts.capacity), facts.locks);
  }

  admit(_stream: number, _page: number, freeFrame: number): number {
    const frame = freeFrame === NONE ? this.takeVictim() : freeFrame;
    this.frames.add(frame);
    return frame;
  }

  takeVictim(): number {
    const frame = this.frames.oldestUnlocked();
    this.remove(frame);
    return frame;
  }

  touch(frame: number): void {
    this.frames.remove(frame);
    this.frames.add(frame);
  }

  unlocked(frame: number): void {
    this.frames.unlocked(frame);
  }

  remove(frame: number): void {
    this.frames.remove(frame);
  }

  statistics(): undefined {
    return undefined;
  }
}
