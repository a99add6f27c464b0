import { spawn, type ChildProcessByStdio } from 'node:child_process';
import { createRequire } from 'node:module';
import type { Readable, Writable } from 'node:stream';

/** A background server that has yet to be told what to mount. It ends if its input does. */
export type ServerProcess = ChildProcessByStdio<Writable, Readable, null>;

/** Reads that stall hold a thread each, and must not take them all. */
const THREADS = '16';

export function spawnServer(): ServerProcess {
  const script = createRequire(import.meta.url).resolve('../bin/server.cjs');
  // A process can give itself a title only as long as its arguments were.
  const roomForTitle = ' '.repeat(process.argv.join(' ').length);
  const server = spawn(process.execPath, [script, roomForTitle], {
    env: { UV_THREADPOOL_SIZE: THREADS, ...process.env },
    detached: true,
    stdio: ['pipe', 'pipe', 'ignore'],
  });
  server.on('error', () => undefined).unref();
  server.stdin.on('error', () => undefined);
  return server;
}
