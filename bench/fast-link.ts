// Streaming from nginx on loopback, with no limit on the rate, against `rclone mount`.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFile } from 'node:fs/promises';
import { createServer, type AddressInfo } from 'node:net';
import { basename, join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { compare, discfsMount, warm, type Contender, type Table } from './compare.js';
import { otherMount } from './contenders.js';
import type { Fixtures } from './fixtures.js';
import { ENVIRONMENT } from './process.js';
import { streaming } from './read.js';

const START_TRIES = 100;

async function freePort(): Promise<number> {
  const probe = createServer().listen(0, '127.0.0.1');
  await once(probe, 'listening');
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), 'close');
  return port;
}

/** Serves `root` until it is disposed of. */
async function startNginx(root: string): Promise<Disposable & { url: string }> {
  const port = await freePort();
  const paths = ['client_body', 'proxy', 'fastcgi', 'uwsgi', 'scgi'].map(
    (name) => `${name}_temp_path nginx-temp;`,
  );
  await writeFile(
    join(root, 'nginx.conf'),
    `daemon off; master_process off; pid nginx.pid; error_log stderr; events {}
     http { access_log off; sendfile on; ${paths.join(' ')}
       server { listen 127.0.0.1:${port}; root .; autoindex on; } }`,
  );
  const args = ['-p', root, '-c', 'nginx.conf', '-e', 'stderr'];
  const nginx = spawn('nginx', args, { env: ENVIRONMENT, stdio: 'inherit' });
  const url = `http://127.0.0.1:${port}/`;
  for (let tries = 0; tries < START_TRIES; tries++) {
    if (await fetch(url, { method: 'HEAD' }).catch(() => sleep(50)))
      return { url, [Symbol.dispose]: () => void nginx.kill() };
  }
  nginx.kill();
  throw new Error('nginx did not start');
}

/** rclone shows the large file itself, and discfs shows it from within an image. */
export async function fastLinkSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const [image, tree] = [await fixtures.image(), await fixtures.tree()];
  using nginx = await startNginx(fixtures.directory);
  const rclone = ['mount', '--daemon', '--read-only', '--config=', '--http-url'];
  const contenders: Record<string, Contender> = {
    discfs: warm(image, discfsMount(nginx.url + basename(image))),
    rclone: warm(
      join(tree, 'big.bin'),
      otherMount(':http:', 'rclone', ...rclone, `${nginx.url}${basename(tree)}/`),
    ),
  };
  return [await compare('From nginx on loopback', contenders, [streaming(1.3)], rounds)];
}
