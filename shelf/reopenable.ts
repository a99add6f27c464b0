// Things that are opened when they are used, and closed when they are idle or too many are open.
//
// Invariants:
//  1. Nothing is closed while a `use` of it runs, and no `use` gets what has begun to close.
//  2. Users who come together share one opening. Nobody waits for another thing's opening or closing.

import { DiscfsError, reasonOf } from '../base/errors.js';
import { Signal } from '../base/signal.js';
import type { Warn } from '../base/warnings.js';
import type { ShelfClock } from './context.js';

const IDLE_MS = 10_000;
/** What was slow to open stays this many times as long as that took. */
const IDLE_PER_OPENING = 10;
const SWEEP_MS = 1000;

export interface Closable {
  /** Fails the reads that are under way. */
  abort(): void;
  close(): Promise<void>;
}

export interface OpenLimits {
  /** How many may stay open that nobody uses or holds. */
  spare: number;
  /** How many may stay open that are held, but not in use. */
  held: number;
}

export class Reopenable<T extends Closable> {
  users = 0;
  holders = 0;
  usedAt = 0;
  idleMs = IDLE_MS;
  /** Reading it is no use of it, and it is good only until the next await. */
  opened: T | undefined = undefined;
  private opening: Promise<T> | undefined = undefined;

  constructor(
    private readonly set: OpenSet,
    private readonly open: () => Promise<T>,
  ) {}

  /** Returns it if it is open. It is good only until the next await. */
  tryUse(): T | undefined {
    this.usedAt = this.set.clock.now;
    return this.opened;
  }

  async use<Result>(work: (opened: T) => Promise<Result>): Promise<Result> {
    this.users++;
    try {
      return await work(this.opened ?? (await (this.opening ??= this.reopen())));
    } finally {
      this.users--;
      this.usedAt = this.set.clock.now;
      this.set.trim();
    }
  }

  /** Keeps it open however long it is idle, unless too many are held. */
  hold(): Promise<Disposable> {
    const release = (): void => {
      this.holders--;
      this.usedAt = this.set.clock.now;
      this.set.trim();
    };
    return this.use(() => {
      this.holders++;
      return Promise.resolve({ [Symbol.dispose]: release });
    });
  }

  /** Takes one that the caller began to open at `startedAt`. Returns the one that is kept. */
  adopt(opened: T, startedAt: number): T {
    const { set } = this;
    this.usedAt = set.clock.now;
    if (this.opened || set.isEnding) {
      set.discard(opened);
      if (this.opened) return this.opened;
      throw new DiscfsError('ECANCELED', 'the mount is ending');
    }
    this.idleMs = Math.max(IDLE_MS, IDLE_PER_OPENING * (this.usedAt - startedAt));
    this.opened = opened;
    set.add(this);
    return opened;
  }

  private async reopen(): Promise<T> {
    const startedAt = this.set.clock.now;
    try {
      return this.adopt(await this.open(), startedAt);
    } finally {
      this.opening = undefined;
    }
  }
}

export class OpenSet {
  isEnding = false;
  private readonly members = new Set<Reopenable<Closable>>();
  private closing = 0;
  private readonly closed = new Signal();
  private cancelSweep: (() => void) | undefined = undefined;

  constructor(
    readonly clock: ShelfClock,
    private readonly limits: OpenLimits,
    private readonly warn: Warn,
  ) {}

  add(member: Reopenable<Closable>): void {
    this.members.add(member);
    this.cancelSweep ??= this.clock.after(SWEEP_MS, () => this.sweep());
    this.trim();
  }

  /** Closes the least recently used of those that are over a limit. */
  trim(): void {
    const { spare, held } = this.limits;
    if (this.members.size <= Math.min(spare, held)) return;
    const unused = [...this.members].filter(({ users }) => users === 0);
    for (const [isHeld, limit] of [
      [false, spare],
      [true, held],
    ] as const) {
      const group = unused.filter(({ holders }) => holders > 0 === isHeld);
      if (group.length <= limit) continue;
      group.sort((a, b) => a.usedAt - b.usedAt);
      for (const member of group.slice(0, group.length - limit)) this.remove(member);
    }
  }

  /** Closes it in the background. */
  discard(opened: Closable): void {
    this.closing++;
    void opened
      .close()
      .catch((error: unknown) => this.warn({ kind: 'host', problem: reasonOf(error) }))
      .finally(() => {
        this.closing--;
        this.closed.notify();
      });
  }

  /** Nothing more is opened, and whoever waits for a slow read gets an error. */
  abort(): void {
    this.isEnding = true;
    for (const { opened } of this.members) opened?.abort();
  }

  /** Nothing may be in use. */
  async close(): Promise<void> {
    this.abort();
    this.cancelSweep?.();
    for (const member of this.members) this.remove(member);
    while (this.closing > 0) await this.closed.wait();
  }

  /** An empty set has no timer. */
  private sweep(): void {
    for (const member of this.members) {
      const { users, holders, usedAt, idleMs } = member;
      if (users + holders === 0 && this.clock.now - usedAt >= idleMs) this.remove(member);
    }
    this.cancelSweep =
      this.members.size > 0 ? this.clock.after(SWEEP_MS, () => this.sweep()) : undefined;
  }

  private remove(member: Reopenable<Closable>): void {
    const { opened } = member;
    member.opened = undefined;
    this.members.delete(member);
    if (opened) this.discard(opened);
  }
}
