// Making files on the host for `extract`. Nothing here follows a link that is in the way.

import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { dirname } from 'node:path';
import type { Attributes } from '../../fs/volume.js';
import * as host from 'node:fs';

/** The times are text, since Node takes a negative number of seconds to mean now. */
export function timesOf({ accessTime, modifyTime }: Attributes): [string, string] {
  // Half a microsecond more, for Node rounds down what floating point has made a little less.
  const seconds = (time: number): string => `${(time + (time % 1e6 === 0 ? 0 : 0.5)) / 1e6}`;
  return [seconds(accessTime), seconds(modifyTime)];
}

/** Whatever else has the name, a link above all, gives way. */
export function makeDirectory(place: string): void {
  const existing = host.lstatSync(place, { throwIfNoEntry: false });
  if (existing?.isDirectory()) return;
  if (existing) host.unlinkSync(place);
  host.mkdirSync(place);
}

/** Node has no call for it. */
export function makeFifo(place: string, mode: number): void {
  execFileSync('mkfifo', ['-m', mode.toString(8), '--', place], { stdio: 'ignore' });
}

/** `make` fails if its path exists. What is there already stays until its successor is whole. */
export async function replace(
  place: string,
  make: (path: string) => Promise<void> | void,
): Promise<void> {
  try {
    await make(place);
    return;
  } catch (error) {
    // Not every maker tells EEXIST from other failures.
    if (!host.lstatSync(place, { throwIfNoEntry: false })) throw error;
  }
  const fresh = `${dirname(place)}/.discfs-${randomBytes(8).toString('hex')}`;
  await make(fresh);
  try {
    host.renameSync(fresh, place);
  } finally {
    host.rmSync(fresh, { force: true });
  }
}
