// What both transports need around a mount: a mount point, the device, and unmounting.

import { execFile, type ExecFileException } from 'node:child_process';
import { openSync, writeFileSync } from 'node:fs';
import { stat, statfs } from 'node:fs/promises';
import { promisify } from 'node:util';
import { codeOf, DiscfsError, failedTo } from '../base/errors.js';
import { findAddon } from '../native/addon.js';
import { CONTAINER_ADVICE, runFusermount, WITHOUT_FUSE } from './fusermount.js';
import { describeHolders } from './holders.js';
import {
  canonicalMountPoint,
  FILE_SYSTEM_TYPE,
  mountAt,
  type MountEntry,
} from '../image/local/mount-table.js';
import { MAX_PAYLOAD_BYTES } from './protocol.js';

const DEVICE = '/dev/fuse';
const REPLY_TIMEOUT_MS = 2000;

/** The kernel reads ahead by 128 KiB, and lets only root ask for more. `device` is the mount's. */
export function tryWidenReadAhead(device: string): void {
  try {
    writeFileSync(`/sys/class/bdi/${device}/read_ahead_kb`, `${MAX_PAYLOAD_BYTES / 1024}`, {
      flag: 'r+',
    });
  } catch {
    // It is only slower.
  }
}

/** Returns the canonical path of a directory that can be mounted on. It clears a dead mount of ours. */
export async function checkMountPoint(path: string, onCleared: () => void): Promise<string> {
  try {
    const directory = await canonicalMountPoint(path);
    if (await clearDeadMounts(directory)) onCleared();
    if (mountAt(directory)?.type === FILE_SYSTEM_TYPE)
      throw new DiscfsError(
        'EBUSY',
        `an image is mounted on ${path} already; run: discfs unmount ${path}`,
      );
    if ((await stat(directory)).isDirectory()) return directory;
  } catch (error) {
    if (error instanceof DiscfsError) throw error;
    if (codeOf(error) !== 'ENOENT') throw failedTo(`mount on ${path}`, error);
    throw new DiscfsError('ENOENT', `the mount point ${path} does not exist; make it with mkdir`);
  }
  throw new DiscfsError('ENOTDIR', `the mount point ${path} is not a directory`);
}

/** Returns whether there were any. Whoever still holds one can only get errors from it. */
export async function clearDeadMounts(directory: string): Promise<boolean> {
  for (let count = 0; ; count++) {
    const entry = mountAt(directory);
    if (entry?.type !== FILE_SYSTEM_TYPE || !(await isDead(entry))) return count > 0;
    await detach(directory, true);
  }
}

/**
 * Whether the mount's server has gone. The kernel never answers statfs from its cache, and for a
 * dead one answers at once.
 */
export async function isDead({ directory, userId, groupId }: MountEntry): Promise<boolean> {
  // It passes on only the owner's calls. And a thread that waits would keep this process alive.
  const asOwner = process.getuid?.() === 0 ? { uid: userId, gid: groupId } : {};
  const options = { ...asOwner, cwd: '/', env: {}, timeout: REPLY_TIMEOUT_MS };
  const failure = await promisify(execFile)('stat', ['-f', '--', directory], options).then(
    () => undefined,
    (error: unknown) => error as ExecFileException,
  );
  if (!failure || failure.killed) return false;
  if (failure.message.includes('not connected')) return true;
  return statfs(directory).then(
    () => false,
    (error: unknown) => codeOf(error) === 'ENOTCONN',
  );
}

export function openDevice(): number {
  try {
    return openSync(DEVICE, 'r+');
  } catch (error) {
    if (codeOf(error) === 'EACCES') {
      throw new DiscfsError(
        'EACCES',
        `this user may not open ${DEVICE}; as root, run "chmod 666 ${DEVICE}"; ${WITHOUT_FUSE}`,
      );
    }
    const reason = failedTo(`open ${DEVICE}`, error).message;
    throw new DiscfsError(
      'ENODEV',
      `FUSE is not available (${reason}); run "modprobe fuse"; ${CONTAINER_ADVICE}; ${WITHOUT_FUSE}`,
    );
  }
}

/** Throws EBUSY if the mount is in use, unless `lazy`: then it leaves the tree now, and ends later. */
export async function detach(directory: string, lazy = false): Promise<void> {
  try {
    const isDone = await findAddon()
      ?.unmount(directory, lazy)
      .then(
        () => true,
        (error: unknown) => {
          if (codeOf(error) === 'EPERM') return false;
          throw failedTo(`unmount ${directory}`, error);
        },
      );
    if (!isDone)
      await runFusermount(`unmount ${directory}`, [lazy ? '-uz' : '-u', '--', directory]);
  } catch (error) {
    if (codeOf(error) !== 'EBUSY') throw error;
    throw new DiscfsError(
      'EBUSY',
      `${directory} is in use by ${describeHolders(directory)}; close that, then try again`,
    );
  }
}
