// Unmounting a mount that another process serves.

import { setTimeout as sleep } from 'node:timers/promises';
import { codeOf, DiscfsError, reasonOf } from '../base/errors.js';
import { call, option } from '../base/mentions.js';
import type { OptionsOf } from '../base/options.js';
import type { Warn } from '../base/warnings.js';
import { describeCopies } from '../fuse/holders.js';
import { detach } from '../fuse/kernel-mount.js';
import type { MountEntry } from '../image/local/mount-table.js';
import { removeIfMade } from './mount-point.js';
import { findMountOrImage } from './mounts.js';
import { ControlClient } from './control/client.js';
import type { UNMOUNT } from './options.js';

/** How long a lazy or forced unmount waits for a server's greeting. */
const PATIENCE_MS = 2000;
/** A server takes signals that are closer than half a second for one. */
const SECOND_SIGNAL_MS = 600;

type UnmountOptions = OptionsOf<typeof UNMOUNT>;

/**
 * `name` is the mount point or the image. For a writable mount, it resolves only once the image is
 * closed and complete, unless `lazy` has left that for later.
 */
export async function unmount(name: string, options: UnmountOptions, warn: Warn): Promise<void> {
  const entry = await findMountOrImage(name);
  const { directory, source, isWritable } = entry;
  const insists = options.lazy === true || options.force === true;
  const reached = await ControlClient.connect(entry, warn, insists ? PATIENCE_MS : undefined);
  if (reached === 'dead') return clearDead(entry, warn);
  if (reached === 'unreachable') return detachUnreachable(entry, options, warn);

  using server = reached;
  if (options.force) {
    await cutOff(server, entry);
    return;
  }
  await server.request('sync').catch((error: unknown) => {
    throw new DiscfsError(
      'EIO',
      `${reasonOf(error)}; ${directory} stays mounted and keeps the data: fix the cause and unmount again, or give it up with ${option('force', true)}`,
    );
  });
  try {
    await detach(directory);
  } catch (error) {
    if (codeOf(error) !== 'EBUSY') throw error;
    if (!options.lazy)
      throw new DiscfsError(
        'EBUSY',
        `${reasonOf(error)}, or give ${option('lazy', true)} or ${option('force', true)}`,
      );
    await detachLazily(entry, warn);
    return;
  }
  if ((await server.waitForEnd()) || !isWritable) return;
  const problem = `${directory} is unmounted, but ${source} is still open for writing, through ${describeCopies(entry.device)}`;
  const advice = `unmount that too, or cut it off with: kill ${server.pid}`;
  if (!options.lazy) throw new DiscfsError('EBUSY', { problem, advice });
  warn({ kind: 'host', problem, advice });
}

async function clearDead({ directory, source, isWritable }: MountEntry, warn: Warn): Promise<void> {
  await detach(directory, true);
  removeIfMade(directory);
  const news = `the server of ${directory} had died; its mount is cleared`;
  if (isWritable)
    throw new DiscfsError(
      'EIO',
      `${news}, but ${source} was not closed: what was not synced is lost, and the next writable mount or \`${call('check', [], { repair: true })}\` recovers the volume`,
    );
  warn({ kind: 'host', problem: news });
}

async function detachUnreachable(
  entry: MountEntry,
  { lazy, force }: UnmountOptions,
  warn: Warn,
): Promise<void> {
  const { directory, source, isWritable } = entry;
  if (lazy) return detachLazily(entry, warn);
  if (!isWritable) return detach(directory, force);
  const problem = `cannot reach the server of ${directory} to learn when its last write is done`;
  if (force) await detach(directory, true);
  throw new DiscfsError(
    'ENOTCONN',
    force
      ? `${problem}; it is unmounted, and ${source} is complete once this returns: flock ${source} true`
      : `${problem}, so it stays mounted; unmount it as the user who mounted it, or run: fusermount3 -u ${directory} && flock ${source} true`,
  );
}

async function detachLazily(entry: MountEntry, warn: Warn): Promise<void> {
  const { directory, source, isWritable } = entry;
  await detach(directory, true);
  if (!isWritable) return;
  warn({
    kind: 'host',
    problem: `${source} stays open for writing until the last user of ${directory} has done`,
    advice: `wait for that with: flock ${source} true`,
  });
}

/** A server that cannot write its data stays mounted for the first signal, and ends for the second. */
async function cutOff(server: ControlClient, { directory, source }: MountEntry): Promise<void> {
  const isSynced = await server.request('sync').then(
    () => true,
    () => false,
  );
  await server.request('signal');
  if (!isSynced) {
    await sleep(SECOND_SIGNAL_MS);
    server.send('signal');
  }
  await server.waitForEnd(true).catch((error: unknown) => {
    const news = `${directory} is unmounted, and ${source} is as after a crash`;
    throw new DiscfsError('EIO', `${reasonOf(error)}; ${news}`);
  });
}
