import { readFileSync } from 'node:fs';
import { constants } from 'node:os';

const { SIGHUP, SIGINT, SIGQUIT, SIGKILL, SIGTERM } = constants.signals;
const maskOf = (...signals: number[]): number =>
  signals.reduce((mask, signal) => mask | (1 << (signal - 1)), 0);
const ENDING = maskOf(SIGHUP, SIGINT, SIGQUIT, SIGKILL, SIGTERM);

/**
 * Whether a thread is being killed, or has had Ctrl-C. The kernel sends an interrupt for any
 * signal, and takes no answer that would restart the call. Programs that handle one do not expect
 * EINTR from a disc, and a page fault would turn it into SIGBUS. Where the thread cannot be seen,
 * it is taken at its word, if it `hasAsked`.
 */
export function isBeingStopped(threadId: number, hasAsked = true): boolean {
  try {
    const status = readFileSync(`/proc/${threadId}/status`, 'latin1');
    const [own, shared, blocked, caught] = ['SigPnd', 'ShdPnd', 'SigBlk', 'SigCgt'].map((name) =>
      parseInt(new RegExp(`^${name}:\\s*\\w*(\\w{4})$`, 'm').exec(status)?.[1] ?? '0', 16),
    );
    return ((own | shared) & ~blocked & ((ENDING & ~caught) | maskOf(SIGINT))) !== 0;
  } catch {
    return hasAsked;
  }
}
