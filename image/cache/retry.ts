// Which failures are worth another try, and when.

import { setTimeout as sleep } from 'node:timers/promises';
import { DiscfsError } from '../../base/errors.js';

const FIRST_DELAY_MS = 250;
const MAX_DELAY_MS = 10_000;

/** A failure that may pass. */
export class TransientError extends DiscfsError {
  constructor(
    message: string,
    /** Set if the source says it is overloaded: how long it wants no requests, or 0. */
    readonly pauseMs?: number,
  ) {
    super('EIO', message);
  }
}

/** Doubles with each failure. It is partly random, so that clients do not return together. */
export function backoffMs(failures: number): number {
  return Math.min(MAX_DELAY_MS, FIRST_DELAY_MS * 2 ** (failures - 1)) * (0.5 + Math.random() / 2);
}

export async function withRetries<T>(
  retries: number,
  attempt: () => Promise<T>,
  signal?: AbortSignal,
): Promise<T> {
  for (let failures = 1; ; failures++) {
    signal?.throwIfAborted();
    try {
      return await attempt();
    } catch (error) {
      if (!(error instanceof TransientError) || failures > retries) throw error;
      await sleep(Math.max(backoffMs(failures), error.pauseMs ?? 0), undefined, { signal });
    }
  }
}
