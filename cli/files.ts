// `discfs cat` and `extract`: an image's files without a mount.

import { once } from 'node:events';
import type { DiscOptions } from '../probe/options.js';
import { extract, measure } from '../tree/extract.js';
import { CHUNK_BYTES, Reader } from '../tree/reader.js';
import { failedTo } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { reportFailure, warn } from './messages.js';
import type { Progress } from './progress.js';
import { unlessSwapped } from './swapped.js';

export async function print(data: string | Buffer): Promise<void> {
  if (!process.stdout.write(data)) await once(process.stdout, 'drain');
}

export async function catCommand(
  image: string,
  paths: string[],
  flags: DiscOptions,
): Promise<void> {
  await using reader = await Reader.open(image, flags, warn);
  for (const path of paths) {
    try {
      using file = await reader.openFile(path);
      for (let offset = 0; offset < file.fcb.size; offset += CHUNK_BYTES)
        await print(await reader.read(file, offset, CHUNK_BYTES));
    } catch (error) {
      reportFailure(failedTo(`read ${path}`, error));
    }
  }
}

export async function extractCommand(
  image: string,
  directory: string,
  named: string[],
  flags: DiscOptions,
): Promise<void> {
  let progress: Progress | undefined;
  let start = (): Progress | undefined => undefined;
  const aboveTheBar = (say: () => void): void => {
    progress?.stop();
    say();
    progress = start();
  };
  const onWarning: Warn = (warning) => aboveTheBar(() => warn(warning));
  const options = { ...flags, extractsTo: directory };
  await using reader = await Reader.open(image, options, onWarning).catch((error: unknown) => {
    throw unlessSwapped(error, 'extract', image, directory);
  });
  const paths = named.length > 0 ? named : ['/'];
  if (process.stderr.isTTY) {
    const { startProgress } = await import('./progress.js');
    const total = await measure(reader, paths);
    start = () => startProgress('extracting', total);
    progress = start();
  }
  try {
    await extract(reader, directory, paths, {
      onWarning,
      onFailure: (error) => aboveTheBar(() => reportFailure(error)),
      onProgress: (doneBytes) => progress?.update(doneBytes),
    });
  } finally {
    progress?.stop();
    start = () => undefined;
  }
}
