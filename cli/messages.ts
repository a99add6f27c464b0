// Everything the user reads on standard error.

import { asError, printable } from '../base/errors.js';
import { warnThrough } from '../base/warnings.js';
import { respell } from './respell.js';

export { printable };

export const warn = warnThrough(printWarning);

export function printWarning(message: string): void {
  process.stderr.write(`discfs: warning: ${printable(respell(message))}\n`);
}

/** The one place where an error becomes a line and an exit code. */
export function reportFailure(error: unknown, exitCode = 1): void {
  process.stderr.write(`discfs: ${printable(respell(asError(error).message))}\n`);
  process.exitCode = exitCode;
}
