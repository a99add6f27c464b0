// The native transport: our own wire protocol on /dev/fuse.

import { closeSync } from 'node:fs';
import { codeOf, failedTo } from '../base/errors.js';
import type { Addon } from '../native/addon.js';
import type { FileSystem } from '../fs/file-system.js';
import { DeviceChannel } from './channel.js';
import { runFusermount } from './fusermount.js';
import { openDevice } from './kernel-mount.js';
import { FILE_SYSTEM_TYPE } from '../image/local/mount-table.js';
import { serve } from './session.js';
import {
  accessOptions,
  helperOptions,
  type Connection,
  type TransportOptions,
} from './transport.js';

export async function connectNative(
  addon: Addon,
  fs: FileSystem,
  directory: string,
  options: TransportOptions,
): Promise<Connection> {
  const channel = new DeviceChannel(addon, await attach(addon, directory, options), options.warn);
  return { ...serve(fs, channel, options.warn, options), disconnect: () => channel.close() };
}

/** Mounts, and returns the connection's descriptor. Without the privilege, asks fusermount3. */
export async function attach(
  addon: Addon,
  directory: string,
  options: TransportOptions,
): Promise<number> {
  const fd = openDevice();
  try {
    const identity = [`user_id=${process.getuid?.() ?? 0}`, `group_id=${process.getgid?.() ?? 0}`];
    const data = [`fd=${fd}`, 'rootmode=40000', ...identity, ...accessOptions(options)].join();
    addon.mount({ ...options, target: directory, type: FILE_SYSTEM_TYPE, data });
    return fd;
  } catch (error) {
    closeSync(fd);
    if (codeOf(error) !== 'EPERM') throw failedTo(`mount on ${directory}`, error);
  }

  const [ours, theirs] = addon.socketPair();
  try {
    await runFusermount(
      `mount on ${directory}`,
      ['-o', helperOptions(options).join(), '--', directory],
      theirs,
    );
    return addon.receiveDescriptor(ours);
  } finally {
    closeSync(ours);
    closeSync(theirs);
  }
}
