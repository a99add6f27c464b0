// Directory cursors, parked between the pieces of a listing under (directory, cookie).
//
// A cursor is taken out while in use, so no two listings share one. A miss is only slower: the
// driver opens a new cursor at the cookie.

import type { Clock } from '../ccm/clock.js';
import type { NodeId } from './volume.js';

const SWEEP_MS = 30_000;
/** A cursor stays for two whole sweep periods, 60 s, and goes with the sweep after. */
const RETENTION_SWEEPS = 2;
const MAX_PER_DIRECTORY = 20;
const MAX_CURSORS = 1024;

export interface CursorStatistics {
  cursors: number;
  directories: number;
  hits: number;
  misses: number;
  expired: number;
}

interface Parked<T> {
  cursor: T;
  sweepsSeen: number;
}

export class CursorCache<T> {
  /** Both levels are in order of last use. */
  private readonly directories = new Map<NodeId, Map<number, Parked<T>>>();
  private readonly totals = { cursors: 0, hits: 0, misses: 0, expired: 0 };
  private cancelSweep: (() => void) | undefined = undefined;

  constructor(private readonly clock: Clock) {}

  take(directory: NodeId, cookie: number): T | undefined {
    const parked = this.directories.get(directory)?.get(cookie);
    this.totals[parked ? 'hits' : 'misses']++;
    this.remove(directory, cookie);
    return parked?.cursor;
  }

  park(directory: NodeId, cookie: number, cursor: T): void {
    this.remove(directory, cookie);
    const cursors = this.directories.get(directory) ?? new Map<number, Parked<T>>();
    this.directories.delete(directory);
    this.directories.set(directory, cursors.set(cookie, { cursor, sweepsSeen: 0 }));
    this.totals.cursors++;
    if (cursors.size > MAX_PER_DIRECTORY) {
      this.removeOldest(directory);
    } else if (this.totals.cursors > MAX_CURSORS) {
      const [stalest] = this.directories.keys();
      this.removeOldest(stalest);
    }
    this.cancelSweep ??= this.clock.after(SWEEP_MS, () => this.sweep());
  }

  /** Drops a changed directory's cursors, which hold entries read before the change. */
  invalidate(directory: NodeId): void {
    this.totals.cursors -= this.directories.get(directory)?.size ?? 0;
    this.directories.delete(directory);
  }

  statistics(): CursorStatistics {
    return { ...this.totals, directories: this.directories.size };
  }

  close(): void {
    this.cancelSweep?.();
  }

  /** An empty cache has no timer. */
  private sweep(): void {
    for (const [directory, cursors] of this.directories) {
      for (const [cookie, parked] of cursors) {
        if (parked.sweepsSeen++ < RETENTION_SWEEPS) continue;
        this.remove(directory, cookie);
        this.totals.expired++;
      }
    }
    this.cancelSweep =
      this.totals.cursors > 0 ? this.clock.after(SWEEP_MS, () => this.sweep()) : undefined;
  }

  private removeOldest(directory: NodeId): void {
    const [cookie] = this.directories.get(directory)?.keys() ?? [];
    this.remove(directory, cookie);
  }

  private remove(directory: NodeId, cookie: number): void {
    const cursors = this.directories.get(directory);
    if (!cursors?.delete(cookie)) return;
    this.totals.cursors--;
    if (cursors.size === 0) this.directories.delete(directory);
  }
}
