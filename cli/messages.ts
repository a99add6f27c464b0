// Everything the user reads on standard error.

import { asError, printable } from '../base/errors.js';
import { warnThrough } from '../base/warnings.js';
import { clearProgress } from './progress.js';
import { respell } from './respell.js';

export { printable };

export const warn = warnThrough(printWarning);

export function printWarning(message: string): void {
  say(`warning: ${message}`);
}

/** The one place where an error becomes a line and an exit code. */
export function reportFailure(error: unknown, exitCode = 1): void {
  say(asError(error).message);
  process.exitCode = exitCode;
}

export function say(message: string): void {
  clearProgress();
  process.stderr.write(`discfs: ${printable(respell(message))}\n`);
}
