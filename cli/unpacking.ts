// The bar for the one pass that unpacks an image with no index.

import type { Progress } from './progress.js';

let state: Progress | 'loading' | undefined;

/** The bar's code is loaded only now, and a pass that is over before that shows none. */
export function showUnpacking(done: number, total: number): void {
  if (done >= total) {
    if (typeof state === 'object') state.stop();
    state = undefined;
  } else if (typeof state === 'object') {
    state.update(done);
  } else if (!state && process.stderr.isTTY) {
    state = 'loading';
    void import('./progress.js').then(({ startProgress }) => {
      if (state === 'loading') state = startProgress('unpacking', total);
    });
  }
}
