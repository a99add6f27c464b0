// Compiles the addon, against the running Node's own headers where they are installed beside it:
// node-gyp would otherwise download them.
//
// With --optional, as on install, one that loads is kept: a package brings the addon of the machine
// that packed it. And a failure is no error, since discfs then mounts through fuse-native.

import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { createRequire } from 'node:module';
import { dirname, join } from 'node:path';

const require = createRequire(import.meta.url);
const isOptional = process.argv.includes('--optional');

function loads() {
  try {
    return Boolean(require('../build/Release/discfs.node'));
  } catch {
    return false;
  }
}

function isInstalled(name) {
  return require.resolve.paths(name).some((folder) => existsSync(join(folder, name)));
}

function build() {
  const gyp = require.resolve('node-gyp/bin/node-gyp.js');
  const prefix = dirname(dirname(process.execPath));
  const hasHeaders = existsSync(join(prefix, 'include/node/node_api.h'));
  const args = [gyp, 'rebuild', '--loglevel=error', ...(hasHeaders ? [`--nodedir=${prefix}`] : [])];
  const { status } = spawnSync(process.execPath, args, {
    cwd: new URL('..', import.meta.url),
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  if (status !== 0)
    console.error('discfs: the addon could not be built, so mounts will use fuse-native');
  return status ?? 1;
}

if (!isOptional) process.exitCode = build();
// In a clone that has no packages yet, `prepare` builds it.
else if (!loads() && isInstalled('node-gyp')) build();
