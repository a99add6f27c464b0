// Unmounting a mount that another process serves.

import { DiscfsError, reasonOf } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { describeCopies } from '../fs/fuse/holders.js';
import { detach } from '../fs/fuse/kernel-mount.js';
import { ControlClient, findMount } from './server/control/client.js';

/** For a writable mount, it resolves only once the image is closed and complete. */
export async function unmount(path: string, warn: Warn): Promise<void> {
  const entry = await findMount(path);
  const { directory, source, isWritable } = entry;
  const reached = await ControlClient.connect(entry, warn);
  if (reached === 'dead') {
    await detach(directory, true);
    const news = `the server of ${path} had died; its mount is cleared`;
    if (!isWritable) {
      warn({ kind: 'host', problem: news });
      return;
    }
    throw new DiscfsError(
      'EIO',
      `${news}, but ${source} was not closed: what was not synced is lost, and the next writable mount or \`discfs check --repair\` recovers a UDF volume`,
    );
  }
  if (reached === 'unreachable') {
    if (!isWritable) return detach(directory);
    throw new DiscfsError(
      'ENOTCONN',
      `cannot reach the server of ${path} to learn when its last write is done, so it stays mounted; unmount it as the user who mounted it, or run: fusermount3 -u ${path} && flock ${source} true`,
    );
  }

  using server = reached;
  await server.request('sync').catch((error: unknown) => {
    throw new DiscfsError(
      'EIO',
      `${reasonOf(error)}; ${path} stays mounted and keeps the data: fix the cause and unmount again, or give it up with: fusermount3 -u ${path}`,
    );
  });
  await detach(directory);
  if ((await server.waitForEnd()) || !isWritable) return;
  throw new DiscfsError(
    'EBUSY',
    `${path} is unmounted, but ${source} is still open for writing, through ${describeCopies(entry.device)}; unmount that too, or cut it off with: kill ${server.pid}`,
  );
}
