// A process whose whole job is one mount.

import { mount, type Mount, type MountOptions } from '../api/mount.js';
import { codeOf, reasonOf, type Warn } from '../image/errors.js';
import { tuneV8 } from './v8-flags.js';

const SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** npm and sudo pass on a Ctrl-C that the terminal has sent already. */
const REPEAT_MS = 500;

export async function serveUntilUnmounted(
  image: string,
  directory: string,
  options: MountOptions & { onWarning: Warn },
  onReady: (directory: string) => void,
): Promise<void> {
  const mounting = mount(image, directory, { ...options, ownsProcess: true });
  let isMounted = false;
  let firstSignalAt: number | undefined;
  const onSignal = (): void => {
    const isRepeated = firstSignalAt !== undefined;
    firstSignalAt ??= performance.now();
    if (isRepeated && performance.now() - firstSignalAt <= REPEAT_MS) return;
    if (isRepeated && !isMounted) process.exit(1);
    // Whatever goes wrong for good comes out of `mounting` or `closed`, below.
    mounting.then((ready) => stop(ready, isRepeated, options.onWarning)).catch(() => undefined);
  };
  for (const signal of SIGNALS) process.on(signal, onSignal);
  const mounted = await mounting;
  isMounted = true;
  onReady(mounted.directory);
  await tuneV8();
  await mounted.closed;
}

/** A busy mount is cut off. One whose data cannot be written stays, unless the user insists. */
async function stop(mounted: Mount, isInsistent: boolean, warn: Warn): Promise<void> {
  if (isInsistent) return mounted.forceUnmount();
  try {
    await mounted.unmount();
  } catch (error) {
    if (codeOf(error) === 'EBUSY') return mounted.forceUnmount();
    if (await hasSettled(mounted.closed)) return;
    warn(`${reasonOf(error)}; staying mounted: signal again to unmount whatever is lost`);
  }
}

function hasSettled(promise: Promise<void>): Promise<boolean> {
  const settled = promise.then(
    () => true,
    () => true,
  );
  return Promise.race([settled, new Promise<boolean>((resolve) => setImmediate(resolve, false))]);
}
