/**
 * Waits for every task, then throws the first failure. `Promise.all` would return while the other
 * tasks still use their buffers and locks.
 */
export function allFinished(tasks: Promise<void>[]): Promise<void> {
  if (tasks.length === 1) return tasks[0];
  return Promise.allSettled(tasks).then((outcomes) => {
    for (const outcome of outcomes) if (outcome.status === 'rejected') throw outcome.reason;
  });
}

/** Runs `worker` `count` times at once, and waits for all of them. */
export function inParallel(count: number, worker: () => Promise<void>): Promise<void> {
  return allFinished(Array.from({ length: count }, worker));
}
