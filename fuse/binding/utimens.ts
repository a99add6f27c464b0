// Patches the setting of times in fuse-native 2.2.6.
//
// It does not tell libfuse that it takes one time without the other, so libfuse drops such a call
// and reports success. And it rounds the times, which makes "now" and "leave it" the same. Neither
// has a switch, so this changes two words in libfuse's memory, after checking that they are the
// right ones: the flag, and the handler, for one that keeps the pointer to the times as it is.
// The offsets are those of libfuse 2.9 on x86-64 and ARM64, and nothing else is patched.

import { openSync, readSync, realpathSync, writeSync } from 'node:fs';

/** Microseconds since 1970, or undefined to leave the time as it is. */
export type Time = number | undefined;

type NativeHandler = (call: Buffer, operation: number, ...parameters: unknown[]) => void;

export interface Insides {
  /** The binding's own record of the mount. */
  _thread: Buffer;
  _handlers: NativeHandler[];
}

/** The binding's numbers for its handlers. */
const [UTIMENS, RELEASEDIR] = [12, 26];
/** Offsets into the binding's record of a call. */
const [FILE_INFO, ACCESS_MILLISECONDS] = [48, 104];
/** The binding's record of the mount has its `struct fuse` pointer this far before its path. */
const FUSE_BEFORE_PATH = 16;
/** In `struct fuse`: how far the pointer to `struct fuse_fs` may be, and the flag after that. */
const [MAX_FS_OFFSET, OMIT_OK_AFTER_FS] = [512, 12];
/** Offsets into `struct fuse_fs`. */
const [OP_RELEASEDIR, OP_UTIMENS, USER_DATA] = [216, 288, 368];
const [UTIME_NOW, UTIME_OMIT] = [2 ** 30 - 1, 2 ** 30 - 2];
/** The system's libfuse 2.9, or the one that the package ships. */
const KNOWN_LIBRARY = /\/libfuse\.so\.2\.9\.\d+$|\/fuse-native\/prebuilds\/[^/]+\/libfuse\.so$/;

class OwnMemory {
  private readonly fd = openSync('/proc/self/mem', 'r+');

  /** Zeros where nothing is mapped. */
  read(address: number, length: number): Buffer {
    const bytes = Buffer.alloc(length);
    try {
      if (Number.isSafeInteger(address)) readSync(this.fd, bytes, 0, length, address);
    } catch {
      // It was no pointer.
    }
    return bytes;
  }

  pointerAt(address: number): number {
    return Number(this.read(address, 8).readBigUInt64LE());
  }

  write(address: number, bytes: Buffer): void {
    writeSync(this.fd, bytes, 0, bytes.length, address);
  }
}

/**
 * Has `_op_utimens` called with a path and two `Time`s, on a mount that has a `releasedir`. Call it
 * before mounting, and the function that it returns before INIT is answered. That returns false if
 * only calls that set both times could be repaired.
 */
export function patchUtimens(binding: Insides, directory: string): () => boolean {
  const { _handlers: handlers } = binding;
  const [utimens, releasedir] = [handlers[UTIMENS], handlers[RELEASEDIR]];
  /** This is set once the handler is changed, and stays open for as long as the process serves. */
  let redirected: OwnMemory | undefined;
  // It passes the access time twice, but the call's record has both.
  handlers[UTIMENS] = (call, _, path) => {
    const times = [0, 8].map((at) => 1000 * Number(call.readBigInt64LE(ACCESS_MILLISECONDS + at)));
    utimens(call, UTIMENS, path, ...times);
  };
  handlers[RELEASEDIR] = (call, operation, path, handle) => {
    const times = redirected?.read(Number(call.readBigUInt64LE(FILE_INFO)), 32);
    if (times) utimens(call, UTIMENS, path, timeOf(times), timeOf(times.subarray(16)));
    else releasedir(call, operation, path, handle);
  };
  return () => {
    try {
      if (!isKnownLibrary()) return false;
      const memory = new OwnMemory();
      if (redirectUtimens(memory, binding._thread, directory)) redirected = memory;
    } catch {
      // The kernel does not let this process at its own memory.
    }
    return redirected !== undefined;
  };
}

function isKnownLibrary(): boolean {
  const { sharedObjects } = process.report.getReport() as { sharedObjects: string[] };
  const path = sharedObjects.find((name) => name.includes('/libfuse.so'));
  return /^(x|arm)64$/.test(process.arch) && KNOWN_LIBRARY.test(realpathSync(path ?? ''));
}

function redirectUtimens(memory: OwnMemory, mount: Buffer, directory: string): boolean {
  const fuse = Number(mount.readBigUInt64LE(mount.indexOf(directory) - FUSE_BEFORE_PATH));
  for (let field = fuse; field < fuse + MAX_FS_OFFSET; field += 8) {
    const fs = memory.pointerAt(field);
    if (!memory.read(memory.pointerAt(fs + USER_DATA), 512).equals(mount.subarray(0, 512)))
      continue;
    const [releasedir, utimens] = [OP_RELEASEDIR, OP_UTIMENS].map((op) =>
      memory.pointerAt(fs + op),
    );
    if (releasedir === 0 || utimens === 0 || memory.pointerAt(field + 8) !== 0) return false;
    memory.write(fs + OP_UTIMENS, memory.read(fs + OP_RELEASEDIR, 8));
    memory.write(fs + OP_RELEASEDIR, Buffer.alloc(8));
    memory.write(field + OMIT_OK_AFTER_FS, Buffer.of(1));
    return true;
  }
  return false;
}

function timeOf(timespec: Buffer): Time {
  const [seconds, nanoseconds] = [0, 8].map((at) => Number(timespec.readBigInt64LE(at)));
  if (nanoseconds === UTIME_OMIT) return undefined;
  return nanoseconds === UTIME_NOW
    ? Date.now() * 1000
    : seconds * 1e6 + Math.floor(nanoseconds / 1000);
}
