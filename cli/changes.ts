// `discfs put` and `rm`: changing an image's files without a mount.

import { codeOf, DiscfsError, failedTo, UnchangeableError } from '../base/errors.js';
import type { OptionsOf } from '../base/options.js';
import { COPY_ADVICE } from '../fs/maker.js';
import type { DiscOptions } from '../probe/options.js';
import type { REMOVE } from '../tree/options.js';
import { put, scanSources } from '../tree/put.js';
import { Reader } from '../tree/reader.js';
import { remove } from '../tree/remove.js';
import { SINK_CACHE_BYTES } from '../tree/sinks/volume-sink.js';
import { Writer } from '../tree/writer.js';
import { runLongTask } from './long-task.js';
import { reportFailure, warn } from './messages.js';
import { progressOf } from './progress.js';

/** The volume is closed however `work` ends, and a failure to close it is never hidden. */
async function withVolume(
  image: string,
  flags: DiscOptions,
  { signal, pageBytes }: { signal: AbortSignal; pageBytes?: number },
  work: (reader: Reader) => Promise<void>,
): Promise<void> {
  const options = { ...flags, writable: true, signal };
  const reader = await Reader.open(image, options, warn, pageBytes).catch((error: unknown) => {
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

export async function putCommand(
  image: string,
  named: string[],
  path: string,
  flags: DiscOptions,
): Promise<void> {
  await runLongTask(async (signal) => {
    const controls = { signal, onProgress: progressOf('Copying'), onFailure: reportFailure };
    const sources = await scanSources(named, image, controls);
    if (sources.length === 0) return;
    const target = { image, path, mustExist: named.length > 1 };
    await withVolume(image, flags, { signal, pageBytes: SINK_CACHE_BYTES }, (reader) =>
      put(new Writer(reader), sources, target, controls),
    );
  });
}

export async function removeCommand(
  image: string,
  paths: string[],
  flags: DiscOptions & OptionsOf<typeof REMOVE>,
): Promise<void> {
  await runLongTask((signal) =>
    withVolume(image, flags, { signal }, async (reader) => {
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
