import type { OwnershipOptions } from '../fs/presentation.js';
import type { TransportName } from '../fuse/transport.js';
import type { DiscOptions } from '../probe/disc.js';

export interface MountOptions extends DiscOptions, OwnershipOptions {
  /** Every change is durable before it returns. */
  writeThrough?: boolean;
  /** Let other users in. */
  allowOther?: boolean;
  /** Whether the kernel enforces modes and owners. By default it does on a writable mount. */
  defaultPermissions?: boolean;
  /** Run no program from the mount. */
  noExec?: boolean;
  /** Follow no symbolic link on the mount. It needs Linux 5.10, and the native transport. */
  noSymFollow?: boolean;
  /** Keep no file data in the kernel's cache. Shared mappings then fail. It needs the native transport. */
  directIo?: boolean;
  /** Every change of names is durable before it returns. */
  dirSync?: boolean;
  /** Punch the blocks that a UDF volume frees out of a sparse image. On by default. */
  discard?: boolean;
  /** By default 'native', or where the addon is not built, 'fuse-native'. */
  transport?: TransportName;
  /** @internal The mount point was made for this mount. It is removed when the mount ends or fails. */
  removesMountPoint?: boolean;
  /** Cancels the mounting. Once `mount` has resolved, it has no effect. */
  signal?: AbortSignal;
  /** Receives warnings of damage and of failed reads. By default, `process.emitWarning`. */
  onWarning?: (message: string) => void;
}
