// The advisory lock on an image: readers share it, and a writer has it alone.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { codeOf, DiscfsError, failedTo } from '../../base/errors.js';
import { findAddon } from '../../native/addon.js';

/** It lasts until `fd` is closed. */
export async function lockImage(path: string, fd: number, writable: boolean): Promise<void> {
  try {
    const addon = findAddon();
    if (addon) addon.lock(fd, writable);
    else await lockByCommand(fd, writable);
  } catch (error) {
    if (codeOf(error) === 'EAGAIN') {
      const use = writable ? 'in use' : 'being written';
      throw new DiscfsError('EBUSY', {
        problem: `${path} is ${use} by another process`,
        advice: 'unmount it first',
      });
    }
    // Where the host has no locks no writer can start either, so a reader is safe without one.
    if (writable) throw failedTo(`lock ${path}`, error);
  }
}

/** The lock belongs to the open file, so it outlives the flock(1) that takes it. */
async function lockByCommand(fd: number, writable: boolean): Promise<void> {
  const child = spawn('flock', ['-n', writable ? '-x' : '-s', '3'], {
    stdio: ['ignore', 'ignore', 'ignore', fd],
  });
  const [status] = (await once(child, 'exit').catch(() => [])) as (number | undefined)[];
  if (status === 1) throw new DiscfsError('EAGAIN', 'the lock is held');
  if (status !== 0)
    throw new DiscfsError('ENOLCK', 'that needs the addon, or flock from util-linux');
}
