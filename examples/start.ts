// `npm start`: mounts the sample image, or the one given, until Ctrl-C.

import { execFile } from 'node:child_process';
import { mkdtemp, rmdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join, resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { serveUntilUnmounted } from '../server/until-unmounted.js';
import { printable, reportFailure, warn } from '../cli/messages.js';

const MAX_NAMES_SHOWN = 12;

const given = process.argv.at(2);
const sample = fileURLToPath(new URL('../../examples/sample.iso', import.meta.url));
// npm runs scripts in the package's folder, and says in INIT_CWD where the user was.
const image = given === undefined ? sample : resolve(process.env.INIT_CWD ?? '.', given);
const directory = await mkdtemp(join(tmpdir(), 'discfs-mount-'));

async function sayWhereToLook(): Promise<void> {
  // A server must not touch its own mount.
  const { stdout } = await promisify(execFile)('ls', [directory]);
  const names = stdout.split('\n').slice(0, -1);
  console.log(`${image} is mounted on ${directory}\n`);
  for (const name of names.slice(0, MAX_NAMES_SHOWN)) console.log(`  ${printable(name)}`);
  console.log(`\nIn another terminal, try: ls -lR ${directory}\nCtrl-C unmounts.`);
}

try {
  await serveUntilUnmounted(image, directory, { onWarning: warn }, () => {
    sayWhereToLook().catch(reportFailure);
  });
  console.log('\nUnmounted.');
} catch (error) {
  reportFailure(error);
} finally {
  await rmdir(directory);
}
