import type { Warn } from '../base/errors.js';

const MAX_WARNINGS = 1000;

/** Passes each warning on once, and a bounded number: a damaged file is read again and again. */
export function withoutRepeats(warn: Warn): Warn {
  const seen = new Set<string>();
  return (message) => {
    if (seen.size > MAX_WARNINGS || seen.has(message)) return;
    seen.add(message);
    warn(seen.size > MAX_WARNINGS ? 'further warnings are not shown' : message);
  };
}
