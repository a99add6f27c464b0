// `mount()`: an image on a directory, served by a child process that ends with this one.
//
// A process that served its own mount could not end while one of its threads waited for an answer.

import { warnThrough } from '../base/warnings.js';
import { throwIfAborted } from '../base/abort.js';
import { ServerLink } from '../server/link.js';
import type { MountOptions } from '../server/options.js';
import { spawnServer } from '../server/process.js';

export interface Mount extends AsyncDisposable {
  readonly directory: string;
  /** Settles once it is unmounted, by anyone. Rejects if some write never reached the image. */
  readonly closed: Promise<void>;
  /** Writes everything out and unmounts. If either fails (EBUSY: it is in use), it stays mounted. */
  unmount(): Promise<void>;
}

/** Mounts an image, or a folder of images, on a directory. It resolves once that is usable. */
export async function mount(
  image: string,
  mountPoint: string,
  options: MountOptions = {},
): Promise<Mount> {
  const { signal, onWarning } = options;
  throwIfAborted(signal);
  const link = new ServerLink(spawnServer(), warnThrough(onWarning));
  const directory = await link.start(image, mountPoint, options, 'ends with its parent');
  const closed = link.closed.catch(async (error: unknown) => {
    const { clearDeadMounts } = await import('../fuse/kernel-mount.js');
    await clearDeadMounts(directory).catch(() => undefined);
    throw error;
  });
  closed.catch(() => undefined);
  const unmount = (): Promise<void> => link.unmount().then(() => closed);
  return { directory, closed, unmount, [Symbol.asyncDispose]: unmount };
}
