// `discfs put` and `rm`: changing an image's files without a mount.

import { statSync } from 'node:fs';
import type { OptionsOf } from '../base/options.js';
import type { DiscOptions } from '../probe/options.js';
import type { REMOVE } from '../tree/options.js';
import { Reader } from '../tree/reader.js';
import { scanHost } from '../tree/write/host-tree.js';
import { put } from '../tree/write/put.js';
import { remove } from '../tree/write/remove.js';
import { Writer } from '../tree/write/writer.js';
import { codeOf, DiscfsError, failedTo, UnchangeableError } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { hostFileOf } from '../udf/mkfs/source-calls.js';
import { COPY_ADVICE } from '../udf/write/refusals.js';
import { runLongTask } from './long-task.js';
import { reportFailure, warn } from './messages.js';

/** The volume is closed however `work` ends, and a failure to close it is never hidden. */
async function withVolume(
  image: string,
  flags: DiscOptions,
  { signal, onWarning }: { signal: AbortSignal; onWarning: Warn },
  work: (reader: Reader) => Promise<void>,
): Promise<void> {
  const options = { ...flags, writable: true, signal };
  const reader = await Reader.open(image, options, onWarning).catch((error: unknown) => {
    if (!(error instanceof UnchangeableError)) throw error;
    throw new DiscfsError('EROFS', { ...DiscfsError.partsOf(error), advice: COPY_ADVICE });
  });
  try {
    await work(reader);
  } finally {
    await reader[Symbol.asyncDispose]().catch((error: unknown) =>
      reportFailure(failedTo(`finish writing ${image}`, error)),
    );
  }
}

function identityOf(image: string): string | undefined {
  try {
    return hostFileOf(statSync(image, { bigint: true })).identity;
  } catch {
    // Opening it will say what is wrong.
    return undefined;
  }
}

export async function putCommand(
  image: string,
  named: string[],
  path: string,
  flags: DiscOptions,
): Promise<void> {
  await runLongTask('Copying', async ({ signal, onProgress, aboveTheBar }) => {
    const onFailure = (error: Error): void => aboveTheBar(() => reportFailure(error));
    const onWarning: Warn = (warning) => aboveTheBar(() => warn(warning));
    // The sources are listed before the journal is made, which may be among them.
    const scanning = { image: identityOf(image), signal, onFailure };
    const found = [];
    for (const source of named) found.push(await scanHost(source, scanning));
    const sources = found.filter((source) => source !== undefined);
    if (sources.length === 0) return;
    const target = { image, path, mustExist: named.length > 1 };
    await withVolume(image, flags, { signal, onWarning }, (reader) =>
      put(new Writer(reader), sources, target, { signal, onProgress, onFailure }),
    );
  });
}

export async function removeCommand(
  image: string,
  paths: string[],
  flags: DiscOptions & OptionsOf<typeof REMOVE>,
): Promise<void> {
  await runLongTask('Removing', ({ signal }) =>
    withVolume(image, flags, { signal, onWarning: warn }, async (reader) => {
      for (const path of paths) {
        await remove(reader, path, { ...flags, signal }).catch((error: unknown) => {
          signal.throwIfAborted();
          const advice = codeOf(error) === 'EISDIR' ? 'give -r' : undefined;
          reportFailure(failedTo(`remove ${path}`, error, advice));
        });
      }
    }),
  );
}
