import { accessSync, constants, existsSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { PATH, SHARED } from './process.js';

function can(path, mode) {
  try {
    accessSync(path, mode);
    return true;
  } catch {
    return false;
  }
}

const hasCommand = (name) =>
  PATH.split(':').some((folder) => can(resolve(folder, name), constants.X_OK));
const isRoot = process.getuid() === 0;

const SPECIAL = {
  root: () => isRoot,
  fuse: () =>
    can('/dev/fuse', constants.R_OK | constants.W_OK) && (isRoot || hasCommand('fusermount3')),
  shared: () => existsSync(join(SHARED, 'images')),
  kernel: () => ['qemu-system-x86_64', 'busybox', 'cpio', 'depmod'].every(hasCommand),
};

/** No set-up can fetch these. */
const UNOBTAINABLE = ['shared', 'fsx'];

const announced = new Set();

/**
 * Skips the test, saying why, unless it has all it needs: commands by name or path, or 'root', 'fuse',
 * 'shared' (the folder of samples beside the checkout) or 'kernel' (Linux's driver, which is in it).
 * In CI a skip is a failure, but for what cannot be obtained.
 */
export function requires(context, ...needs) {
  if (needs.includes('kernel')) needs.unshift('shared');
  const missing = needs.find((need) => !(SPECIAL[need]?.() ?? hasCommand(need)));
  if (!missing) return;
  if (process.env.CI && !UNOBTAINABLE.includes(missing)) throw new Error(`CI lacks ${missing}`);
  if (!announced.has(missing))
    console.log(`      skipping what needs ${missing === 'shared' ? '../shared' : missing}`);
  announced.add(missing);
  context.skip();
}
