// Who holds which resource, worked out from a trace alone.

import { must } from './rules.js';

interface Held {
  exclusive: boolean;
  /** Acquisitions by owner. */
  counts: Map<number, number>;
}

export class LockModel {
  private readonly resources = new Map<number, Held>();

  holds(owner: number, resource: number): boolean {
    return this.resources.get(resource)?.counts.has(owner) ?? false;
  }

  holdsExclusive(owner: number, resource: number): boolean {
    return this.holds(owner, resource) && this.resources.get(resource)?.exclusive === true;
  }

  holdsAny(owner: number): boolean {
    return [...this.resources.values()].some(({ counts }) => counts.has(owner));
  }

  acquire(owner: number, resource: number, exclusive: boolean): void {
    const held = this.resources.get(resource) ?? { exclusive, counts: new Map<number, number>() };
    const isAlone = held.counts.size === (held.counts.has(owner) ? 1 : 0);
    must(
      isAlone || !(exclusive || held.exclusive),
      'resource-held',
      `resource ${resource} is granted while another owner's hold forbids it`,
    );
    this.resources.set(resource, held);
    held.counts.set(owner, (held.counts.get(owner) ?? 0) + 1);
  }

  convertToShared(owner: number, resource: number): void {
    const held = this.resources.get(resource);
    must(
      held && this.holdsExclusive(owner, resource),
      'resource-held',
      `owner ${owner} does not hold resource ${resource} exclusive`,
    );
    held.exclusive = false;
  }

  release(owner: number, resource: number): void {
    const held = this.resources.get(resource);
    const count = held?.counts.get(owner);
    must(held && count, 'balanced', `owner ${owner} does not hold resource ${resource}`);
    if (count > 1) held.counts.set(owner, count - 1);
    else held.counts.delete(owner);
    if (held.counts.size === 0) this.resources.delete(resource);
  }

  checkNoneHeld(): void {
    must(
      this.resources.size === 0,
      'balanced',
      `resource ${[...this.resources.keys()].join(', ')} was never released`,
    );
  }
}
