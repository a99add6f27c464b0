// `discfs mount`: serves from this process, or starts a server and waits for its word.

import type { ChildProcess } from 'node:child_process';
import type { MountOptions } from '../server/options.js';
import { ServerLink } from '../server/link.js';
import { letGo, spawnServer } from '../server/process.js';
import { codeOf, invalid } from '../base/errors.js';
import { reportFailure, say, warn } from './messages.js';
import { checkFolderOrder, unlessSwapped } from './swapped.js';

export interface MountFlags extends MountOptions {
  foreground?: boolean;
  o?: MountOptions;
}

/** A flag comes before what -o says. */
export function mountOptionsOf({ o, ...flags }: MountFlags): MountFlags {
  if (flags.writable && o?.writable === false)
    throw invalid('--rw and -o ro contradict each other');
  const options = { ...o, ...flags };
  if (flags.writeThrough && !options.writable) throw invalid('--write-through needs --rw');
  return options;
}

export async function mountCommand(
  image: string,
  named: string | undefined,
  { foreground, ...given }: MountFlags,
  started?: ChildProcess,
): Promise<void> {
  const options = { ...given, removesMountPoint: named === undefined };
  if (named !== undefined) checkFolderOrder(image, named);
  const directory = named ?? (await import('../server/mount-point.js')).makeMountPoint(image);
  const onReady = (): void => {
    if (named === undefined) process.stdout.write(`${directory}\n`);
  };
  try {
    if (foreground) {
      await serveHere(image, directory, options, onReady);
    } else {
      const server = started?.connected ? started : spawnServer();
      await new ServerLink(server, warn).start(image, directory, options, 'outlives its parent');
      letGo(server);
      onReady();
    }
  } catch (error) {
    if (named === undefined) (await import('../server/mount-point.js')).removeIfMade(directory);
    throw unlessSwapped(error, 'mount', image, directory);
  }
}

async function serveHere(
  image: string,
  directory: string,
  options: MountOptions,
  onReady: () => void,
): Promise<void> {
  const { serveUntilUnmounted } = await import('../server/until-unmounted.js');
  await serveUntilUnmounted(image, directory, { ...options, onWarning: warn }, (mounted) => {
    onReady();
    say(`mounted on ${mounted.directory}; Ctrl-C unmounts`);
  }).catch((error: unknown) => {
    if (codeOf(error) !== 'ABORT_ERR') throw error;
    reportFailure('interrupted');
    // The open that was cancelled may still be waiting for a server.
    process.exit();
  });
}
