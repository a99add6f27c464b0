import { spawn } from 'node:child_process';
import { STOP_SIGNALS } from '../server/process.js';

/** Runs this command in a Node that has `flags`, and ends as that does. */
export function runAgainWith(flags: string[]): void {
  const args = [...process.execArgv, ...flags, ...process.argv.slice(1)];
  const child = spawn(process.execPath, args, { stdio: 'inherit' });
  for (const signal of STOP_SIGNALS) process.on(signal, () => child.kill(signal));
  child.on('exit', (status, signal) => {
    process.exitCode = status ?? 1;
    if (signal) process.removeAllListeners(signal).kill(process.pid, signal);
  });
}
