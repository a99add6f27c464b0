// A process whose whole job is one mount.

import { reasonOf } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { findAddon } from '../native/addon.js';
import { REPEAT_MS, STOP_SIGNALS } from './process.js';
import { serveMount, type ServeOptions } from './serve-mount.js';
import type { ServedMount } from './served-mount.js';

/**
 * Where memory is plentiful, V8 lets its heap grow to four times what is in use. Only memory depends
 * on this, so it is set while running, where a V8 that lacked it would not refuse to start.
 */
const HEAP_FLAG = '--heap-growing-percent=30';

/** A signal before the mount is ready cancels it, with an AbortError. */
export async function serveUntilUnmounted(
  image: string,
  directory: string,
  options: ServeOptions,
  onReady: (mounted: ServedMount) => void,
): Promise<void> {
  const controller = new AbortController();
  options.signal?.addEventListener('abort', () => controller.abort());
  const mounting = serveMount(image, directory, { ...options, signal: controller.signal });
  let isMounted = false;
  let firstSignalAt: number | undefined;
  const onSignal = (): void => {
    const isRepeated = firstSignalAt !== undefined;
    firstSignalAt ??= performance.now();
    if (isRepeated && performance.now() - firstSignalAt <= REPEAT_MS) return;
    if (isRepeated && !isMounted) process.exit(1);
    controller.abort();
    // Whatever goes wrong for good comes out of `mounting` or `closed`, below.
    mounting
      .then((ready) => (isRepeated ? ready.forceUnmount() : stop(ready, options.onWarning)))
      .catch(() => undefined);
  };
  for (const signal of STOP_SIGNALS) process.on(signal, onSignal);
  const mounted = await mounting;
  isMounted = true;
  onReady(mounted);
  findAddon()?.keepFreedMemory(!mounted.savesMemory);
  (await import('node:v8')).setFlagsFromString(HEAP_FLAG);
  await mounted.closed;
}

/** A busy mount is cut off, and so is any copy of it. One whose data cannot be written stays. */
export async function stop(mounted: ServedMount, warn: Warn): Promise<void> {
  try {
    await mounted.sync();
  } catch (error) {
    if (!mounted.hasEnded)
      warn({
        kind: 'host',
        problem: reasonOf(error),
        advice: 'staying mounted: signal again to unmount whatever is lost',
      });
    return;
  }
  await mounted.forceUnmount();
}
