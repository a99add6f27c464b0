// The one progress bar, on standard error. Off a terminal it prints nothing, and loads nothing.

import { createRequire } from 'node:module';
import type { SingleBar } from 'cli-progress';
import { formatSize } from './sizes.js';

let shown: { label: string; bar: SingleBar } | undefined;

/** Returns what reports the work's progress. `describe` is for other units than bytes. */
export function progressOf(
  label: string,
  describe: (amount: number) => string = formatSize,
): (done: number, total: number) => void {
  return (done, total) => {
    if (!process.stderr.isTTY || process.env.TERM === 'dumb' || total === 0) return;
    if (shown?.label !== label) {
      clearProgress();
      shown = { label, bar: newBar(label, describe(total)) };
      shown.bar.start(total, done, { done: describe(done) });
    }
    shown.bar.update(done, { done: describe(done) });
    if (done >= total) clearProgress();
  };
}

/** Call it before printing anything else. The next progress draws the bar again. */
export function clearProgress(): void {
  shown?.bar.stop();
  shown = undefined;
}

function newBar(label: string, total: string): SingleBar {
  const bars = createRequire(import.meta.url)('cli-progress') as typeof import('cli-progress');
  const shape = process.env.NO_COLOR ? '{bar}' : '\x1b[36m{bar}\x1b[0m';
  // The cursor and line wrapping are left alone, so a killed process leaves the terminal as it was.
  return new bars.SingleBar({
    stream: process.stderr,
    format: `${label} ${shape} {percentage}% {done} of ${total}, {eta_formatted} left`,
    barsize: 20,
    barCompleteChar: '\u2588',
    barIncompleteChar: '\u2591',
    clearOnComplete: true,
    linewrap: true,
    gracefulExit: false,
  });
}
