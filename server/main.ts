// A server in a process of its own. It reports to its starter for as long as that listens, and
// then to the log.

import { appendFileSync } from 'node:fs';
import { printable } from '../base/errors.js';
import { sentenceOf, type Warning } from '../base/warnings.js';
import { publicName } from '../probe/location.js';
import { logPath } from './control/protocol.js';
import { failureOf, type MountOrder, type Order, type Report } from './protocol.js';
import type { ServedMount } from './served-mount.js';
import { serveUntilUnmounted, stop } from './until-unmounted.js';

let mounted: ServedMount | undefined;
let isHeard = true;
let spell: (text: string) => string;

function findLog(): string | undefined {
  try {
    return logPath();
  } catch {
    return undefined;
  }
}

function log(text: string): void {
  if (!mounted) return;
  try {
    const line = printable(`${new Date().toISOString()} ${mounted.directory}: ${spell(text)}`);
    appendFileSync(logPath(), `${line}\n`);
  } catch {
    // There is nobody left to tell.
  }
}

/** Resolves to whether it was sent. */
function report(message: Report): Promise<boolean> {
  return new Promise((resolve) => {
    if (isHeard && process.connected) process.send?.(message, (error: unknown) => resolve(!error));
    else resolve(false);
  });
}

function warn(warning: Warning): void {
  if (isHeard && process.connected) void report({ type: 'warning', warning });
  else log(`warning: ${sentenceOf(warning)}`);
}

function onUnpacking(doneBytes: number, totalBytes: number): void {
  void report({ type: 'unpacking', doneBytes, totalBytes });
}

async function serve({ image, directory, options, lifetime }: MountOrder): Promise<void> {
  const staysAlone = lifetime === 'outlives its parent';
  const mounting = new AbortController();
  process.once('disconnect', () => {
    if (!mounted) mounting.abort();
    else if (!staysAlone) stop(mounted, warn).catch(() => undefined);
  });
  try {
    process.title = `discfs mount ${publicName(image)} ${directory}`;
    const own = { signal: mounting.signal, log: staysAlone ? findLog() : undefined };
    await serveUntilUnmounted(
      image,
      directory,
      { ...options, ...own, onWarning: warn, onUnpacking },
      (ready) => {
        // A server that kept its working directory would keep that file system busy.
        process.chdir('/');
        void report({ type: 'ready', directory: ready.directory });
        [mounted, isHeard] = [ready, !staysAlone];
        if (mounting.signal.aborted) stop(ready, warn).catch(() => undefined);
      },
    );
    await report({ type: 'ended' });
    if (process.connected) process.disconnect();
  } catch (error) {
    const failure = failureOf(error);
    if (!(await report({ type: 'ended', failure }))) log(sentenceOf(failure));
    // An open that was cancelled may still be waiting for a server.
    process.exit(1);
  }
}

/** `spellForLog` rewrites the options that a line of the log names. */
export function runServer(spellForLog: typeof spell): void {
  spell = spellForLog;
  process.on('uncaughtExceptionMonitor', (error) =>
    log(`internal error: ${error.stack ?? error.message}`),
  );
  process.on('message', (order: Order) => {
    if (order.type === 'mount') void serve(order);
    else {
      mounted?.unmount().catch(async (error: unknown) => {
        if (!mounted?.hasEnded) await report({ type: 'refused', ...failureOf(error) });
      });
    }
  });
}
