// The fuse-native package, with its faults patched. This leans on the insides of one version,
// which package.json pins, and no other is loaded.

import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { DiscfsError, reasonOf } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import { buildAdvice } from '../../native/addon.js';
import { patchUtimens, type Insides } from './utimens.js';

/** Takes a result or -errno, and for some operations a value. */
export type Respond = (result: number, value?: unknown) => void;
/** Its last argument is a `Respond`. */
export type Operation = (...parameters: never[]) => void;

type Finish = (result: number, memory: ArrayBufferLike) => void;

interface Instance extends Insides {
  mount(done: (error: Error | null) => void): void;
  unmount(done: () => void): void;
  _fuseOptions(): string;
  _op_utimens(reply: Respond, ...parameters: unknown[]): void;
  _op_getxattr(finish: Finish, path: string, name: string, target: Buffer): void;
  _op_listxattr(finish: Finish, path: string, target: Buffer): void;
}

interface Package {
  new (
    directory: string,
    operations: Record<string, Operation>,
    options: { timeout: false },
  ): Instance;
  unmount: (directory: string, done: (error: null) => void) => void;
}

const VERSION = '2.2.6';
const RTLD_NODELETE = 0x1000;
/** It copies both into buffers of 1024 bytes. */
const MAX_TEXT_BYTES = 1000;

function load(): Package {
  const require = createRequire(import.meta.url);
  const pinned = (): Package => {
    const { version } = require('fuse-native/package.json') as { version: string };
    if (version !== VERSION) throw new Error(`it is version ${version}, and ${VERSION} is needed`);
    return require('fuse-native') as Package;
  };
  try {
    return pinned();
  } catch {
    // Its binary ships beside a libfuse, but looks only for the system's. Loaded first, that one
    // serves. Node refuses it as an addon, and by then it is in for good.
    try {
      const library = require.resolve(
        `fuse-native/prebuilds/${process.platform}-${process.arch}/libfuse.so`,
      );
      process.dlopen({ exports: {} }, library, constants.dlopen.RTLD_NOW | RTLD_NODELETE);
    } catch {
      // The second try says what is wrong.
    }
  }
  try {
    return pinned();
  } catch (error) {
    const reason = reasonOf(error).split('\n')[0];
    throw new DiscfsError('ENOSYS', `fuse-native cannot be loaded (${reason}); ${buildAdvice()}`);
  }
}

/**
 * Mounts, and returns the function that lets the process end once it is unmounted. `getxattr` and
 * `listxattr` get a path, and the first a name too, and reply with the bytes.
 */
export async function mountBinding(
  directory: string,
  operations: Record<string, Operation>,
  options: string[],
  warn: Warn,
): Promise<() => void> {
  if ([directory, options.join()].some((text) => Buffer.byteLength(text) > MAX_TEXT_BYTES)) {
    throw new DiscfsError(
      'ENAMETOOLONG',
      `fuse-native takes paths of at most ${MAX_TEXT_BYTES} bytes`,
    );
  }
  const Fuse = load();
  const { getxattr, listxattr, utimens } = operations as Record<
    string,
    (...all: unknown[]) => void
  >;
  const init = (reply: Respond): void => {
    if (options.includes('rw') && !finishPatch())
      warn({
        kind: 'host',
        problem: 'with this fuse-native, setting only one of the times of a file has no effect',
      });
    reply(0);
  };
  const releasedir = (_path: string, _handle: number, reply: Respond): void => reply(0);
  const fuse = new Fuse(directory, { ...operations, init, releasedir }, { timeout: false });
  fuse._fuseOptions = () => `-o${options.join()}`;
  const finishPatch = patchUtimens(fuse, directory);
  fuse._op_utimens = (reply, ...parameters) => utimens(...parameters, reply);
  fuse._op_getxattr = (finish, path, name, target) =>
    getxattr(path, name, replyInto(target, finish));
  fuse._op_listxattr = (finish, path, target) => listxattr(path, replyInto(target, finish));

  await new Promise<void>((resolve, reject) => {
    fuse.mount((error) =>
      error
        ? reject(
            new DiscfsError('EPERM', `fuse-native cannot mount on ${directory}: ${error.message}`),
          )
        : resolve(),
    );
  });
  return () => {
    // It would unmount whatever is at the path by now, through a shell.
    const { unmount } = Fuse;
    Fuse.unmount = (_, done) => done(null);
    fuse.unmount(() => undefined);
    Fuse.unmount = unmount;
  };
}

/** It would report more bytes than the caller has room for. */
function replyInto(target: Buffer, finish: Finish): Respond {
  return (result, value) => {
    const bytes = value as Buffer;
    const isTooLong = result >= 0 && target.length > 0 && bytes.copy(target) < bytes.length;
    finish(isTooLong ? -constants.errno.ERANGE : result < 0 ? result : bytes.length, target.buffer);
  };
}
