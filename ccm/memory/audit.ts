// Checks the invariants listed in page-pool.ts against every frame.

import type { Core } from '../core.js';
import { UNCLEAN, VALID } from './page-pool.js';
import type { View } from './view.js';

function expect(holds: boolean, invariant: string): void {
  if (!holds) throw new Error(`cache invariant broken: ${invariant}`);
}

export function audit({ pool, dirty }: Core): void {
  const views = new Map<View, number>();
  let [locked, unclean, attached, orphans] = [0, 0, 0, 0];
  for (let frame = 1; frame <= pool.capacity; frame++) {
    const [flags, locks, view] = [pool.flags[frame], pool.locks[frame], pool.findView(frame)];
    expect(
      locks >= pool.pins[frame] + (flags & UNCLEAN ? 1 : 0),
      'pinned and unclean frames are locked',
    );
    if (locks > 0) locked++;
    if (flags & UNCLEAN) unclean++;
    if (view) {
      attached++;
      views.set(view, (views.get(view) ?? 0) + 1);
      expect(view.table.frameAt(pool.pageOf(frame)) === frame, 'a frame is where its view says');
      expect((flags & VALID) !== 0 || locks > 0, 'a frame in a view is valid or locked');
    } else {
      if (locks > 0) orphans++;
      expect(flags === 0, 'a frame outside a view has no state');
    }
  }
  expect(locked === pool.lockedFrames, 'locked frames are counted');
  expect(unclean === dirty.count, 'unclean frames are counted');
  expect(attached + orphans === pool.usedFrames, 'every frame is free, in a view or an orphan');
  expect(views.size === pool.views.inUse, 'every view holds a page');
  for (const [view, count] of views) expect(view.pageCount === count, 'a view counts its pages');
  const arc = pool.policy.statistics();
  if (arc) {
    expect(arc.t1 + arc.t2 === attached, 'T1 and T2 hold every page');
    expect(arc.b1 + arc.b2 <= pool.capacity, 'ghosts are bounded');
    expect(arc.p >= 0 && arc.p <= pool.capacity, 'p is within the cache');
  }
}
