// A way to the kernel. There are two, over the same FileSystem.

import type { Warn } from '../base/warnings.js';

export type TransportName = 'native' | 'fuse-native';

export interface TransportOptions {
  /** What the mount table shows as the source. */
  source: string;
  readOnly: boolean;
  noExec: boolean;
  noSymFollow: boolean;
  /** Have the kernel pass on every read and write, and cache no data. */
  directIo?: boolean;
  allowOther: boolean;
  /** Have the kernel enforce modes and owners. */
  checkPermissions: boolean;
  warn: Warn;
  /** Runs as soon as the kernel lets go, while requests may still be in flight. */
  onDisconnect: () => void;
  /** The one request that any program can have sent, since the kernel never caches it. */
  onStatfs?: () => void;
}

export interface Connection {
  /** Settles when the mount is usable. */
  ready: Promise<void>;
  /** Resolves when the mount is gone, no request is in flight and every file is closed. */
  ended: Promise<void>;
  /** Stops serving; whoever still uses the mount gets errors. */
  disconnect(): void;
}

/** The mount options that both the kernel and fusermount3 read. */
export function accessOptions({ allowOther, checkPermissions }: TransportOptions): string[] {
  return [
    ...(allowOther ? ['allow_other'] : []),
    ...(checkPermissions ? ['default_permissions'] : []),
  ];
}

/** The whole list, as libfuse and fusermount3 take it. */
export function helperOptions(options: TransportOptions): string[] {
  const { readOnly, noExec, noSymFollow, source } = options;
  return [
    readOnly ? 'ro' : 'rw',
    'nosuid',
    'nodev',
    'noatime',
    ...(noExec ? ['noexec'] : []),
    ...(noSymFollow ? ['nosymfollow'] : []),
    ...accessOptions(options),
    'subtype=discfs',
    `fsname=${source.replace(/[\\,]/g, '\\$&')}`,
  ];
}
