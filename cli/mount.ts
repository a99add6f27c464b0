// `discfs mount`: serves from this process, or starts a server and waits for its word.

import { createInterface } from 'node:readline';
import type { MountOptions } from '../api/mount.js';
import { DiscfsError } from '../image/errors.js';
import { warn } from './messages.js';
import { mountOptionsOf, type MountFlags } from './mount-options.js';
import { spawnServer, type ServerProcess } from './server-process.js';

/** What a background server is told, on its standard input. */
export interface StartOrder {
  image: string;
  directory: string;
  options: MountOptions;
}

/** What a background server tells its starter, one per line of its standard output. */
export type StartReport =
  { warning: string } | { failure: string; code?: string } | { ready: true };

export async function mountCommand(
  image: string,
  directory: string,
  flags: MountFlags,
  server: ServerProcess | undefined,
): Promise<void> {
  const options = mountOptionsOf(flags);
  if (!flags.foreground) return startServer(server ?? spawnServer(), { image, directory, options });
  const { serveUntilUnmounted } = await import('./serve.js');
  await serveUntilUnmounted(image, directory, { ...options, onWarning: warn }, (mounted) => {
    process.stderr.write(`discfs: mounted on ${mounted}; Ctrl-C unmounts\n`);
  });
}

async function startServer(server: ServerProcess, order: StartOrder): Promise<void> {
  server.stdin.end(JSON.stringify(order));
  try {
    for await (const line of createInterface({ input: server.stdout })) {
      const report = JSON.parse(line) as StartReport;
      if ('ready' in report) return;
      if ('failure' in report)
        throw Object.assign(new Error(report.failure), { code: report.code });
      warn(report.warning);
    }
  } finally {
    server.stdout.destroy();
  }
  throw new DiscfsError('EIO', 'the server died as it started; mount with -f to see why');
}
