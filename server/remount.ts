// `mount -o remount`: changing what the kernel allows on a mount that goes on being served.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { DiscfsError } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { FILE_SYSTEM_TYPE } from '../image/local/mount-table.js';
import type { MountOptions } from './options.js';
import { ControlClient, findMount } from './control/client.js';
import type { MountStatistics } from './stats.js';

/** When it makes a mount read-only, it resolves once everything is on the image. */
export async function remount(path: string, options: MountOptions, warn: Warn): Promise<void> {
  const entry = await findMount(path);
  const reached = await ControlClient.connect(entry, warn);
  if (typeof reached === 'string')
    throw new DiscfsError('ENOTCONN', `the server of ${path} is ${reached}`);
  using server = reached;
  const { writable = entry.isWritable, noExec, noSymFollow } = options;
  if (writable && !((await server.request('stats')) as MountStatistics).writable)
    throw new DiscfsError('EROFS', {
      problem: `${entry.source} is open read-only`,
      advice: 'unmount it, and mount it rw',
    });
  const flags = [
    `remount,nosuid,nodev,noatime,${writable ? 'rw' : 'ro'}`,
    ...(noExec ? ['noexec'] : []),
    ...(noSymFollow ? ['nosymfollow'] : []),
  ];
  // With -i, mount(8) makes the call itself.
  const args = ['-i', '-t', FILE_SYSTEM_TYPE, '-o', flags.join(), entry.source, entry.directory];
  await promisify(execFile)('mount', args).catch((error: unknown) => {
    const [complaint] = ((error as { stderr?: string }).stderr ?? '').split('\n');
    throw new DiscfsError('EPERM', `cannot remount ${path}: ${complaint || 'mount(8) failed'}`);
  });
  await server.request('sync');
}
