// Long work on cached bytes awaits only promises that are ready. The event loop then never turns,
// and neither a signal nor a timer can stop it.

import { setImmediate as nextTurn } from 'node:timers/promises';

const TURN_MS = 20;

let lastTurn = 0;

/** Lets the event loop turn if that is due, and throws if the work has been cancelled. */
export async function yieldOrAbort(signal: AbortSignal | undefined): Promise<void> {
  if (signal && performance.now() - lastTurn > TURN_MS) {
    await nextTurn();
    lastTurn = performance.now();
  }
  signal?.throwIfAborted();
}
