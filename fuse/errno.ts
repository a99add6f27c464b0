import { constants } from 'node:os';
import { asError, codeOf, DamageError, DiscfsError } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';

const ERRNO: Partial<Record<string, number>> = constants.errno;
const { EIO } = constants.errno;

/** The one place where an error becomes an errno. EIO says too little, so its cause is logged. */
export function errnoOf(thrown: unknown, warn: Warn): number {
  const errno = ERRNO[codeOf(thrown) ?? ''];
  const error = asError(thrown);
  if (errno === undefined)
    warn({ kind: 'host', problem: `internal error: ${error.stack ?? error.message}` });
  else if (errno === EIO)
    warn({ kind: error instanceof DamageError ? 'damage' : 'host', ...DiscfsError.partsOf(error) });
  return errno ?? EIO;
}
