// A progress bar on standard error. Off a terminal it prints nothing.

import { SingleBar } from 'cli-progress';
import { printable } from './messages.js';
import { formatSize } from './sizes.js';

export interface Progress {
  update(done: number): void;
  /** Clears the bar. Call it before printing anything else. */
  stop(): void;
}

/** `describe` is for progress in other units than bytes. */
export function startProgress(
  label: string,
  total: number,
  describe: (amount: number) => string = formatSize,
): Progress {
  if (!process.stderr.isTTY || process.env.TERM === 'dumb')
    return { update: () => undefined, stop: () => undefined };
  const shape = process.env.NO_COLOR ? '{bar}' : '\x1b[36m{bar}\x1b[0m';
  // The cursor and line wrapping are left alone, so a killed process leaves the terminal as it was.
  const bar = new SingleBar({
    stream: process.stderr,
    format: `{label} ${shape} {percentage}% {done} of ${describe(total)}, {eta_formatted} left`,
    barsize: 20,
    barCompleteChar: '\u2588',
    barIncompleteChar: '\u2591',
    clearOnComplete: true,
    linewrap: true,
    gracefulExit: false,
  });
  bar.start(total, 0, { label: printable(label), done: describe(0) });
  return {
    update: (done) => bar.update(done, { done: describe(done) }),
    stop: () => bar.stop(),
  };
}
