// Starting a server. It is loaded before anything else of `discfs mount`, so it imports little.

import { spawn, type ChildProcess } from 'node:child_process';
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';
import { wasmFlags } from './address-space.js';

export const STOP_SIGNALS = ['SIGINT', 'SIGTERM', 'SIGHUP'] as const;
/** npm and sudo pass on a Ctrl-C that the terminal has sent already. */
export const REPEAT_MS = 500;

/** Reads that stall hold a thread each, and must not take them all. */
const THREADS = '16';
/** Node would let its young objects take 32 MiB and more, which dwarfs a small cache. */
const YOUNG_FLAG = '--max-semi-space-size=2';
const MIN_TITLE_LENGTH = 256;

/** The server has yet to be told what to mount, and ends if it is disconnected first. */
export function spawnServer(): ChildProcess {
  const root = dirname(createRequire(import.meta.url).resolve('discfs/package.json'));
  // A process can give itself a title only as long as its arguments were.
  const roomForTitle = ' '.repeat(MIN_TITLE_LENGTH + process.argv.join(' ').length);
  const args = [YOUNG_FLAG, ...wasmFlags(), join(root, 'dist/bin/server.cjs'), roomForTitle];
  const server = spawn(process.execPath, args, {
    env: { UV_THREADPOOL_SIZE: THREADS, ...process.env, ELECTRON_RUN_AS_NODE: '1' },
    detached: !isAutomounter(),
    stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
    serialization: 'advanced',
  });
  server.on('error', () => undefined).unref();
  return server;
}

/** Leaves the server to itself: mounted, or ending because it never was. */
export function letGo(server: ChildProcess): void {
  if (server.connected) server.disconnect();
  server.unref();
}

/**
 * The kernel knows the automounter by its process group. Any other process that looks at the mount
 * point waits for the mount, so a server that left the group would wait for itself.
 */
function isAutomounter(): boolean {
  try {
    const mounts = readFileSync('/proc/self/mountinfo', 'latin1');
    if (!mounts.includes(' - autofs ')) return false;
    const status = readFileSync('/proc/self/stat', 'latin1');
    const group = status.slice(status.lastIndexOf(')')).split(' ')[3];
    return new RegExp(` - autofs .*,pgrp=${group}\\b`).test(mounts);
  } catch {
    return false;
  }
}
