// The numbers of the FUSE wire protocol, version 7.33. Integers are in the host's byte order.

import { endianness } from 'node:os';

export const LITTLE_ENDIAN = endianness() === 'LE';
/** Where the halves of a 64-bit integer are. */
export const LOW_WORD = LITTLE_ENDIAN ? 0 : 4;
export const HIGH_WORD = 4 - LOW_WORD;

export const MAJOR_VERSION = 7;
export const MINOR_VERSION = 33;
/** Linux 3.15. From here on the structures below have the sizes we assume. */
export const OLDEST_MINOR_VERSION = 23;

export const ROOT_NODE = 1;
export const IN_HEADER_SIZE = 40;
export const OUT_HEADER_SIZE = 16;
/** The largest read, write or listing. */
export const MAX_PAYLOAD_BYTES = 1024 * 1024;

export const Opcode = {
  LOOKUP: 1,
  FORGET: 2,
  GETATTR: 3,
  SETATTR: 4,
  READLINK: 5,
  SYMLINK: 6,
  MKNOD: 8,
  MKDIR: 9,
  UNLINK: 10,
  RMDIR: 11,
  RENAME: 12,
  LINK: 13,
  OPEN: 14,
  READ: 15,
  WRITE: 16,
  STATFS: 17,
  RELEASE: 18,
  FSYNC: 20,
  SETXATTR: 21,
  GETXATTR: 22,
  LISTXATTR: 23,
  REMOVEXATTR: 24,
  FLUSH: 25,
  INIT: 26,
  OPENDIR: 27,
  READDIR: 28,
  RELEASEDIR: 29,
  FSYNCDIR: 30,
  ACCESS: 34,
  CREATE: 35,
  INTERRUPT: 36,
  DESTROY: 38,
  BATCH_FORGET: 42,
  FALLOCATE: 43,
  READDIRPLUS: 44,
  RENAME2: 45,
  LSEEK: 46,
} as const;

export const InitFlag = {
  ASYNC_READ: 1 << 0,
  /** We look up "." and "..", so a file handle outlives the kernel's memory of its file. */
  EXPORT_SUPPORT: 1 << 4,
  BIG_WRITES: 1 << 5,
  DO_READDIRPLUS: 1 << 13,
  ASYNC_DIO: 1 << 15,
  NO_OPEN_SUPPORT: 1 << 17,
  PARALLEL_DIROPS: 1 << 18,
  MAX_PAGES: 1 << 22,
  CACHE_SYMLINKS: 1 << 23,
  NO_OPENDIR_SUPPORT: 1 << 24,
  /** We clear setuid bits, so the kernel need not ask for file capabilities before each write. */
  HANDLE_KILLPRIV_V2: 1 << 28,
} as const;

export const WANTED_FLAGS = Object.values(InitFlag).reduce((all, flag) => all | flag);

export const OpenFlag = {
  DIRECT_IO: 1 << 0,
  KEEP_CACHE: 1 << 1,
  CACHE_DIR: 1 << 3,
  NOFLUSH: 1 << 5,
} as const;

export const SetAttribute = {
  MODE: 1 << 0,
  UID: 1 << 1,
  GID: 1 << 2,
  SIZE: 1 << 3,
  ATIME: 1 << 4,
  MTIME: 1 << 5,
  FH: 1 << 6,
  MTIME_NOW: 1 << 8,
  KILL_SUIDGID: 1 << 11,
} as const;

export const WriteFlag = { CACHE: 1 << 0, KILL_SUIDGID: 1 << 2 } as const;
export const Fallocate = { KEEP_SIZE: 1, PUNCH_HOLE: 2, ZERO_RANGE: 16 } as const;
export const NOTIFY_INVALIDATE_INODE = 2;

export const SEEK_DATA = 3;
export const SEEK_HOLE = 4;
