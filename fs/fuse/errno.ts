import { constants } from 'node:os';
import { asError, codeOf, type Warn } from '../../base/errors.js';

const ERRNO: Partial<Record<string, number>> = constants.errno;
const { EIO } = constants.errno;

/** The one place where an error becomes an errno. EIO says too little, so its cause is logged. */
export function errnoOf(thrown: unknown, warn: Warn): number {
  const errno = ERRNO[codeOf(thrown) ?? ''];
  const error = asError(thrown);
  if (errno === undefined) warn(`internal error: ${error.stack ?? error.message}`);
  else if (errno === EIO) warn(error.message);
  return errno ?? EIO;
}
