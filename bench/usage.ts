// What a server process has used, from /proc.

import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { MIB } from './fixtures.js';

/** The process that holds /dev/fuse and has `directory`, or a file in it, among its arguments. */
export function serverOf(directory: string): number | undefined {
  return readdirSync('/proc')
    .map(Number)
    .find((pid) => {
      try {
        return (
          readFileSync(`/proc/${pid}/cmdline`, 'utf8').includes(directory) &&
          readdirSync(`/proc/${pid}/fd`).some(
            (fd) => readlinkSync(`/proc/${pid}/fd/${fd}`) === '/dev/fuse',
          )
        );
      } catch {
        return false;
      }
    });
}

/** User and system time of all its threads. Linux gives it in hundredths of a second. */
export function cpuSeconds(pid: number): number {
  const stat = readFileSync(`/proc/${pid}/stat`, 'utf8');
  const [user, system] = stat
    .slice(stat.lastIndexOf(')') + 2)
    .split(' ')
    .slice(11, 13);
  return (Number(user) + Number(system)) / 100;
}

/** RssAnon and RssShmem. Mapped pages of the image are the host's cache, and do not count. */
export function ownMebibytes(pid: number): number {
  const lines = readFileSync(`/proc/${pid}/status`, 'utf8').matchAll(
    /^Rss(?:Anon|Shmem):\s*(\d+)/gm,
  );
  return ([...lines].reduce((sum, [, kib]) => sum + Number(kib), 0) * 1024) / MIB;
}
