// `discfs mount`: serves from this process, or starts a server and waits for its word.

import type { ChildProcess } from 'node:child_process';
import { ServerLink } from '../api/server/link.js';
import { letGo, spawnServer } from '../api/server/process.js';
import { codeOf } from '../base/errors.js';
import { reportFailure, warn } from './messages.js';
import { mountOptionsOf, type MountFlags } from './mount-options.js';

export async function mountCommand(
  image: string,
  directory: string,
  flags: MountFlags,
  started: ChildProcess | undefined,
): Promise<void> {
  const options = mountOptionsOf(flags);
  if (!flags.foreground) {
    const server = started?.connected ? started : spawnServer();
    await new ServerLink(server, warn).start(image, directory, options, 'outlives its parent');
    letGo(server);
    return;
  }
  const { serveUntilUnmounted } = await import('../api/server/until-unmounted.js');
  await serveUntilUnmounted(image, directory, { ...options, onWarning: warn }, (mounted) => {
    process.stderr.write(`discfs: mounted on ${mounted.directory}; Ctrl-C unmounts\n`);
  }).catch((error: unknown) => {
    if (codeOf(error) !== 'ABORT_ERR') throw error;
    reportFailure('interrupted');
    // The open that was cancelled may still be waiting for a server.
    process.exit();
  });
}
