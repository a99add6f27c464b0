import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const DISCFS = fileURLToPath(new URL('../bin/main.cjs', import.meta.url));
const TIMEOUT_MS = 300_000;
export const ENVIRONMENT = { ...process.env, PATH: `${process.env.PATH ?? ''}:/usr/sbin:/sbin` };

/** Returns the command's standard output, and throws if it fails. */
export async function run(command: string, ...args: string[]): Promise<string> {
  const options = { env: ENVIRONMENT, timeout: TIMEOUT_MS, maxBuffer: 2 ** 28 };
  return (await promisify(execFile)(command, args, options)).stdout;
}

export function discfs(...args: string[]): Promise<string> {
  return run(process.execPath, DISCFS, ...args);
}

/** Runs a pipeline with `args` as $1 and on. */
export function shell(script: string, ...args: string[]): Promise<string> {
  return run('bash', '-o', 'pipefail', '-ec', script, 'bash', ...args);
}

export async function secondsOf(work: () => Promise<unknown>): Promise<number> {
  const start = performance.now();
  await work();
  return (performance.now() - start) / 1000;
}

/** Times a pipeline that ends by counting, so that doing nothing cannot win. */
export async function timeCounted(
  script: string,
  directory: string,
  atLeast: number,
): Promise<number> {
  let count = 0;
  const seconds = await secondsOf(async () => (count = Number(await shell(script, directory))));
  if (!(count >= atLeast)) throw new Error(`"${script}" counted ${count}, not ${atLeast}`);
  return seconds;
}

export function timeTar(directory: string, atLeastBytes: number): Promise<number> {
  return timeCounted('tar -C "$1" -cf - . | wc -c', directory, atLeastBytes);
}
