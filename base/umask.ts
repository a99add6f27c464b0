import { readFileSync } from 'node:fs';

/** Node reads it by setting it, which other threads would feel, so Linux is asked first. */
export function currentUmask(): number {
  try {
    const shown = /^Umask:\s*(\d+)/m.exec(readFileSync('/proc/self/status', 'latin1'));
    if (shown) return parseInt(shown[1], 8);
  } catch {
    // A container may have no /proc.
  }
  const umask = process.umask(0o077);
  process.umask(umask);
  return umask;
}
