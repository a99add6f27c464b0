// The background server. It takes its order as JSON on standard input, reports on standard
// output until the mount is usable, and from then on writes to the log.

import { appendFileSync, readFileSync, writeSync } from 'node:fs';
import { logPath } from '../api/control/protocol.js';
import { publicName } from '../api/location.js';
import { asError, codeOf } from '../image/errors.js';
import { printable } from './messages.js';
import type { StartOrder, StartReport } from './mount.js';
import { serveUntilUnmounted } from './serve.js';

let mountedOn: string | undefined;

function report(message: StartReport): void {
  try {
    if (mountedOn === undefined) {
      writeSync(1, `${JSON.stringify(message)}\n`);
    } else if (!('ready' in message)) {
      const text = 'warning' in message ? `warning: ${message.warning}` : message.failure;
      const line = printable(`${new Date().toISOString()} ${mountedOn}: ${text}`);
      appendFileSync(logPath(), `${line}\n`);
    }
  } catch {
    // There is nobody left to tell.
  }
}

function findLog(): string | undefined {
  try {
    return logPath();
  } catch {
    return undefined;
  }
}

process.on('uncaughtExceptionMonitor', (error) =>
  report({ failure: `internal error: ${error.stack ?? error.message}` }),
);

const order = readFileSync(0, 'utf8');
if (order === '') process.exit();
const { image, directory, options } = JSON.parse(order) as StartOrder;
process.title = `discfs mount ${publicName(image)} ${directory}`;
serveUntilUnmounted(
  image,
  directory,
  { ...options, log: findLog(), onWarning: (warning) => report({ warning }) },
  (mounted) => {
    // A server that kept its working directory would keep that file system busy.
    process.chdir('/');
    report({ ready: true });
    mountedOn = mounted;
  },
).catch((error: unknown) => {
  report({ failure: asError(error).message, code: codeOf(error) });
  process.exitCode = 1;
});
