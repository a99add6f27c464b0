// NT's ERESOURCE: a reader-writer lock that is recursive per owner.
//
// Lock order: MainResource, then pinned buffers, then PagingIoResource. Throttling comes before all.
// Readers and writers take turns: once a writer waits, new readers queue behind it, and when a
// writer leaves, every waiting reader goes next.

import { DiscfsError } from '../base/errors.js';
import type { Core } from './core.js';

declare const ownerBrand: unique symbol;

/** Stands where NT has a thread: one request, however many awaits it spans. */
export type Owner = number & { readonly [ownerBrand]: true };

let lastOwner = 0;

export function newOwner(): Owner {
  return ++lastOwner as Owner;
}

export interface SharedOptions {
  /** Go ahead of waiting writers. */
  starveExclusive?: boolean;
}

interface Waiter {
  owner: Owner;
  exclusive: boolean;
  wake: () => void;
}

class Hold implements Disposable {
  constructor(
    private readonly resource: Resource,
    private readonly owner: Owner,
  ) {}

  [Symbol.dispose](): void {
    this.resource.release(this.owner);
  }
}

export class Resource {
  /** @internal */
  readonly id: number;
  /** One entry per acquisition. */
  private readonly holders: Owner[] = [];
  private exclusive = false;
  private waiters: Waiter[] | undefined = undefined;

  /** @internal */
  constructor(private readonly core: Core) {
    this.id = core.newId();
  }

  /** @internal */
  get isFree(): boolean {
    return this.holders.length === 0;
  }

  isHeld(owner: Owner): boolean {
    return this.holders.includes(owner);
  }

  isHeldExclusive(owner: Owner): boolean {
    return this.exclusive && this.holders[0] === owner;
  }

  tryAcquireShared(owner: Owner, options?: SharedOptions): boolean {
    if (!this.admitsShared(owner, options)) return false;
    this.grant(owner, false, false);
    return true;
  }

  tryAcquireExclusive(owner: Owner): boolean {
    if (!this.admitsExclusive(owner)) return false;
    this.grant(owner, true, false);
    return true;
  }

  /** Disposing of the result is one `release`. */
  async acquireShared(owner: Owner, options?: SharedOptions): Promise<Disposable> {
    if (this.admitsShared(owner, options)) this.grant(owner, false, true);
    else await this.enqueue(owner, false);
    return new Hold(this, owner);
  }

  /** Disposing of the result is one `release`. */
  async acquireExclusive(owner: Owner): Promise<Disposable> {
    if (this.admitsExclusive(owner)) this.grant(owner, true, true);
    else if (this.isHeld(owner))
      throw new DiscfsError('EDEADLK', 'a shared hold cannot become exclusive');
    else await this.enqueue(owner, true);
    return new Hold(this, owner);
  }

  /** Turns an exclusive hold into a shared one, with no gap, and lets waiting readers in. */
  convertToShared(owner: Owner): void {
    this.core.tracer?.record({ call: 'convertToShared', owner, resource: this.id });
    if (!this.isHeldExclusive(owner))
      throw new DiscfsError('EPERM', 'the resource is not held exclusively');
    this.exclusive = false;
    this.wakeReaders();
  }

  release(owner: Owner): void {
    this.core.tracer?.record({ call: 'release', owner, resource: this.id });
    const { holders } = this;
    const index = holders.lastIndexOf(owner);
    if (index < 0) throw new DiscfsError('EPERM', 'the resource is not held by this owner');
    holders[index] = holders[holders.length - 1];
    holders.pop();
    if (holders.length > 0) return;
    const wasExclusive = this.exclusive;
    this.exclusive = false;
    if (wasExclusive && this.wakeReaders()) return;
    const writer = this.waiters?.find((waiter) => waiter.exclusive);
    if (writer) this.wake((waiter) => waiter.owner === writer.owner && waiter.exclusive);
  }

  private admitsShared(owner: Owner, options: SharedOptions | undefined): boolean {
    if (!this.exclusive && (!this.waiters || options?.starveExclusive)) return true;
    return this.isHeld(owner);
  }

  private admitsExclusive(owner: Owner): boolean {
    return this.holders.length === 0 || this.isHeldExclusive(owner);
  }

  private grant(owner: Owner, exclusive: boolean, wait: boolean): void {
    this.holders.push(owner);
    this.exclusive ||= exclusive;
    this.core.tracer?.record({ call: 'acquire', owner, resource: this.id, exclusive, wait });
  }

  private enqueue(owner: Owner, exclusive: boolean): Promise<void> {
    this.core.counters.lockWaits++;
    this.core.tracer?.record({ call: 'block', owner, resource: this.id, exclusive });
    return new Promise((wake) => (this.waiters ??= []).push({ owner, exclusive, wake }));
  }

  private wakeReaders(): boolean {
    if (this.waiters) this.wake((waiter) => !waiter.exclusive);
    return this.holders.length > 0;
  }

  private wake(isChosen: (waiter: Waiter) => boolean): void {
    const remaining: Waiter[] = [];
    for (const waiter of this.waiters ?? []) {
      if (isChosen(waiter)) {
        this.grant(waiter.owner, waiter.exclusive, true);
        waiter.wake();
      } else {
        remaining.push(waiter);
      }
    }
    this.waiters = remaining.length > 0 ? remaining : undefined;
  }
}
