// What discfs is set beside, and the conditions it is run under.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { fileURLToPath } from 'node:url';
import { mounted, type Contender } from './compare.js';
import { run } from './process.js';
import { serverOf } from './usage.js';

const START_TIMEOUT_MS = 10_000;

/** `command IMAGE DIR`, as FUSE servers take it. Waits for the server to let go of the image. */
export function otherMount(image: string, command: string, ...options: string[]): Contender {
  return mounted(
    (directory) => run(command, ...options, image, directory),
    async (directory) => {
      const server = serverOf(directory);
      await run('fusermount3', '-u', directory);
      if (server) await run('tail', `--pid=${server}`, '--sleep-interval=0.02', '-f', '/dev/null');
    },
  );
}

/** The transport with nothing behind it. */
export const emptyServer: Contender = mounted(
  async (directory) => {
    const script = fileURLToPath(new URL('empty-server.js', import.meta.url));
    const server = spawn(process.execPath, [script, directory], {
      stdio: ['ignore', 'pipe', 'inherit'],
    });
    await once(server.stdout, 'data', { signal: AbortSignal.timeout(START_TIMEOUT_MS) });
  },
  (directory) => run('fusermount3', '-u', directory),
);

/** Has the host forget the image's pages first. */
export function cold(image: string, contender: Contender): Contender {
  return async (work) => {
    await run('dd', `if=${image}`, 'iflag=nocache', 'count=0', 'status=none');
    return contender(work);
  };
}
