// What discfs is set beside, and the conditions it is run under.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { tryWidenReadAhead } from '../fuse/kernel-mount.js';
import { mountAt } from '../image/local/mount-table.js';
import { mounted, type Contender } from './compare.js';
import { run } from './process.js';
import { serverOf } from './usage.js';

const START_TIMEOUT_MS = 10_000;

/** Waits for the server to let go of its image. */
export async function unmountAndWait(mountPoint: string): Promise<void> {
  const server = serverOf(mountPoint);
  await run('fusermount3', '-u', mountPoint);
  if (server) await waitForExit(server);
}

async function waitForExit(pid: number): Promise<void> {
  await run('tail', `--pid=${pid}`, '--sleep-interval=0.01', '-f', '/dev/null');
}

/** `command IMAGE DIR`, as FUSE servers take it. */
export function otherMount(image: string, command: string, ...options: string[]): Contender {
  return mounted((directory) => run(command, ...options, image, directory), unmountAndWait);
}

export function onNewImage(
  image: string,
  make: () => Promise<unknown>,
  contender: Contender,
): Contender {
  return async (work) => {
    await make();
    try {
      return await contender(work);
    } finally {
      await rm(image);
    }
  };
}

/** QEMU's FUSE export of an image, as DIR/image.raw. */
export function qemuExport(image: string, writable: boolean): Contender {
  const [readOnly, mayWrite] = writable ? ['off', 'on'] : ['on', 'off'];
  return mounted(
    async (directory) => {
      const file = join(directory, 'image.raw');
      await writeFile(file, '');
      await run(
        'qemu-storage-daemon',
        ...['--daemonize', '--pidfile', join(directory, 'pid')],
        ...['--blockdev', `driver=file,node-name=disk,filename=${image},read-only=${readOnly}`],
        '--export',
        `type=fuse,id=out,node-name=disk,writable=${mayWrite},allow-other=off,mountpoint=${file}`,
      );
    },
    async (directory) => {
      const server = Number(await readFile(join(directory, 'pid'), 'utf8'));
      process.kill(server);
      await waitForExit(server);
      for (const name of ['image.raw', 'pid']) await rm(join(directory, name), { force: true });
    },
  );
}

/** The transport with only plain reads of an image behind it, or for writing with nothing. */
export function emptyServer(...args: [] | [image: string]): Contender {
  return mounted(
    async (directory) => {
      const script = fileURLToPath(new URL('empty-server.js', import.meta.url));
      const server = spawn(process.execPath, [script, directory, ...args], {
        stdio: ['ignore', 'pipe', 'inherit'],
      });
      await once(server.stdout, 'data', { signal: AbortSignal.timeout(START_TIMEOUT_MS) });
      if (args.length > 0) tryWidenReadAhead(mountAt(directory)?.device ?? '');
    },
    (directory) => run('fusermount3', '-u', directory),
  );
}

/** Takes back the wider read-ahead that a mount gets only when root makes it. */
export function withDefaultReadAhead(contender: Contender): Contender {
  return (work) =>
    contender(async (directory, unmount) => {
      const setting = `/sys/class/bdi/${mountAt(directory)?.device ?? ''}/read_ahead_kb`;
      if (process.getuid?.() === 0) await writeFile(setting, '128');
      return work(directory, unmount);
    });
}

/** Has the host forget the image's pages first. */
export function cold(image: string, contender: Contender): Contender {
  return async (work) => {
    await run('dd', `if=${image}`, 'iflag=nocache', 'count=0', 'status=none');
    return contender(work);
  };
}
