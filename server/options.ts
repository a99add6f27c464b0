// The options of mounting and unmounting.

import type { Declarations, OptionsOf } from '../base/options.js';
import type { DiscOptions } from '../probe/options.js';

export const MOUNT = {
  writeThrough: {
    kind: 'switch',
    o: ['sync', 'async'],
    help: 'make every change durable before it returns',
  },
  transport: {
    choices: ['native', 'fuse-native'],
    value: 'NAME',
    help: 'the way to the kernel (default: native, if its addon is built)',
  },
  dirSync: {
    kind: 'switch',
    flag: false,
    o: ['dirsync'],
    help: 'make every change of names durable before it returns',
  },
  discard: {
    kind: 'switch',
    isOn: true,
    flag: false,
    o: ['discard', 'nodiscard'],
    help: 'do not punch the blocks that a UDF volume frees out of a sparse image',
  },
  uid: { kind: 'id', flag: false, o: ['uid'], help: 'show this owner for every file' },
  gid: { kind: 'id', flag: false, o: ['gid'], help: 'show this group for every file' },
  umask: { kind: 'octal', flag: false, o: ['umask'], help: 'take these rights from every file' },
  allowOther: { kind: 'switch', flag: false, o: ['allow_other'], help: 'let other users in' },
  defaultPermissions: {
    kind: 'switch',
    flag: false,
    o: ['default_permissions'],
    help: 'have the kernel enforce modes and owners, as it does by default on a writable mount',
  },
  noExec: {
    kind: 'switch',
    flag: false,
    o: ['noexec', 'exec'],
    help: 'run no program from the mount',
  },
  noSymFollow: {
    kind: 'switch',
    flag: false,
    o: ['nosymfollow', 'symfollow'],
    help: 'follow no symbolic link; it needs Linux 5.10 and the native transport',
  },
  directIo: {
    kind: 'switch',
    flag: false,
    o: ['direct_io'],
    help: "keep no file data in the kernel's cache, so that shared mappings fail; it needs the native transport",
  },
} as const satisfies Declarations;

export const UNMOUNT = {
  lazy: {
    kind: 'switch',
    short: 'l',
    help: 'if it is in use, take it out of the tree now, and let its users finish',
  },
  force: {
    kind: 'switch',
    short: 'f',
    conflicts: 'lazy',
    help: 'cut off its users, and give up data that cannot be written',
  },
} as const satisfies Declarations;

export interface MountOptions extends DiscOptions, OptionsOf<typeof MOUNT> {
  /** @internal The mount point was made for this mount. It is removed when the mount ends or fails. */
  removesMountPoint?: boolean;
  /** Receives warnings of damage and of failed reads. By default, `process.emitWarning`. */
  onWarning?: (message: string) => void;
}
