import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const ROOT = fileURLToPath(new URL('../..', import.meta.url));
export const CLI = join(ROOT, 'dist/bin/main.cjs');
export const SHARED = join(ROOT, '../shared');
export const PATH = `${process.env.PATH}:/usr/sbin:/sbin`;

/** Node takes longer to load extra certificates than discfs takes to start, so only npm gets them. */
export const NPM_ENV = { NODE_EXTRA_CA_CERTS: process.env.NODE_EXTRA_CA_CERTS };
delete process.env.NODE_EXTRA_CA_CERTS;

/** Starts a process. `done` gives its status and output; it is killed at its deadline. */
export function start(command, args, { timeout = 100_000, env, ...options } = {}) {
  const child = spawn(command, args, {
    stdio: ['ignore', 'pipe', 'pipe'],
    env: { ...process.env, PATH, LC_ALL: 'C.UTF-8', ...env },
    timeout,
    killSignal: 'SIGKILL',
    ...options,
  });
  const output = { stdout: '', stderr: '' };
  child.stdout?.setEncoding('utf8').on('data', (text) => (output.stdout += text));
  child.stderr?.setEncoding('utf8').on('data', (text) => (output.stderr += text));
  const done = once(child, 'close').then(([status, signal]) => ({ status, signal, ...output }));
  return { child, output, done };
}

/** Returns { status, signal, stdout, stderr }, whatever the status. */
export function attempt(command, args, options) {
  return start(command, args, options).done;
}

/** Returns standard output, and throws unless the command succeeds. */
export async function run(command, args, options) {
  const { status, signal, stdout, stderr } = await attempt(command, args, options);
  if (status !== 0)
    throw new Error(
      `${command} ${args.join(' ')} ended with ${status ?? signal}: ${stderr}${stdout.slice(-2000)}`,
    );
  return stdout;
}

export const discfs = (...args) => run(process.execPath, [CLI, ...args]);
export const tryDiscfs = (...args) => attempt(process.execPath, [CLI, ...args]);
/** The script sees `args` as $1 and on. */
export const shell = (script, ...args) =>
  run('bash', ['-o', 'pipefail', '-ec', script, 'bash', ...args]);
/**
 * Arguments for `unshare` that run a command in a mount namespace of its own. That drops its copies
 * of other tests' mounts, which would keep those from ending.
 */
export const unshared = (...command) => [
  '--mount',
  'sh',
  '-c',
  'umount --all --lazy --no-canonicalize --types fuse.discfs; exec "$@"',
  'sh',
  ...command,
];
export const python = (script, ...args) => run('python3', ['-c', script, ...args]);

/** Waits until `condition` gives something true, and returns that. The deadline is only for a hang. */
export async function until(condition, what, timeout = 60_000) {
  for (const deadline = Date.now() + timeout; Date.now() < deadline; await sleep(10)) {
    const value = await condition();
    if (value) return value;
  }
  throw new Error(`gave up waiting for ${what}`);
}
