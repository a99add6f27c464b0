// The fuse-native transport: libfuse 2, prebuilt, for machines where the addon is not built.

import { closeSync, existsSync, readdirSync } from 'node:fs';
import { constants } from 'node:os';
import { DiscfsError } from '../../base/errors.js';
import { Signal } from '../../base/signal.js';
import type { Ccb } from '../../fs/ccb.js';
import type { FileSystem } from '../../fs/file-system.js';
import { errnoOf } from '../errno.js';
import { checkFusermount } from '../fusermount.js';
import { openDevice } from '../kernel-mount.js';
import { mountAt, mountTable } from '../../image/local/mount-table.js';
import { helperOptions, type Connection, type TransportOptions } from '../transport.js';
import { mountBinding, type Operation, type Respond } from './fuse-native.js';
import { pathOperations, type PathOperation } from './operations.js';

/** The binding does not say when its mount has gone, so the mount table is watched. */
const WATCH_MS = 250;
const READ_ONLY_CACHING = [
  'kernel_cache',
  'entry_timeout=3600',
  'attr_timeout=3600',
  'negative_timeout=3600',
];
/** To libfuse each name of a file is a file of its own, so the kernel must not trust what it has seen. */
const WRITABLE_CACHING = ['big_writes', 'attr_timeout=0'];

/** libfuse has one time for all names, so the root's stands for them. */
function readOnlyCaching(fs: FileSystem): string[] {
  const seconds = fs.validSeconds(fs.volume.rootId);
  if (seconds === Infinity) return READ_ONLY_CACHING;
  // It knows a file by its path, so a file and its replacement would share the kernel's pages.
  return ['direct_io', `entry_timeout=${seconds}`, `attr_timeout=${seconds}`];
}

export async function connectBinding(
  fs: FileSystem,
  directory: string,
  options: TransportOptions,
): Promise<Connection> {
  const unsupported = options.noSymFollow ? 'nosymfollow' : options.directIo && 'direct_io';
  if (unsupported) throw new DiscfsError('ENOTSUP', `${unsupported} needs the native transport`);
  // The binding's own complaints name no cause.
  closeSync(openDevice());
  await checkFusermount(`mount on ${directory}`);

  const files = new Map<number, Ccb>();
  const changed = new Signal();
  let working = 0;
  let isConnected = true;
  const adapt =
    (operation: PathOperation): Operation =>
    (...parameters) => {
      const reply = (parameters as unknown[]).pop() as Respond;
      if (!isConnected) {
        reply(-constants.errno.ENOTCONN);
        return;
      }
      working++;
      void (async () => operation(...parameters))()
        .then(
          (outcome) => (Array.isArray(outcome) ? reply(...outcome) : reply(0)),
          (error: unknown) => reply(-errnoOf(error, options.warn)),
        )
        .finally(() => {
          working--;
          changed.notify();
        });
    };
  const operations = Object.fromEntries(
    Object.entries(pathOperations(fs, files, options.onStatfs)).map(([name, operation]) => [
      name,
      adapt(operation),
    ]),
  );
  const caching = options.readOnly ? readOnlyCaching(fs) : WRITABLE_CACHING;
  const cover = readdirSync(directory).length > 0 ? ['nonempty'] : [];
  const mountOptions = [...helperOptions(options), 'use_ino', ...caching, ...cover];
  const release = await mountBinding(directory, operations, mountOptions, options.warn);

  const disconnect = (): void => {
    if (isConnected) options.onDisconnect();
    isConnected = false;
    clearInterval(watch);
    changed.notify();
  };
  const device = mountAt(directory)?.device;
  let wasListed = true;
  // After a lazy unmount the open files are still served. Otherwise their last release may never come.
  const watch = setInterval(() => {
    const isListed = mountTable().some(
      (entry) => entry.device === device && entry.source === options.source,
    );
    if (!isListed && (files.size === 0 || (!wasListed && !isStillConnected(device)))) disconnect();
    wasListed = isListed;
  }, WATCH_MS);

  const end = async (): Promise<void> => {
    while (isConnected || working > 0) await changed.wait();
    for (const ccb of files.values()) ccb[Symbol.dispose]();
    release();
  };
  return { ready: Promise.resolve(), ended: end(), disconnect };
}

/** The kernel keeps a mount's read-ahead settings for as long as the mount lives, attached or not. */
function isStillConnected(device: string | undefined): boolean {
  return device !== undefined && existsSync(`/sys/class/bdi/${device}`);
}
