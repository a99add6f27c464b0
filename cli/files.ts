// `discfs cat` and `extract`: an image's files without a mount.

import { once } from 'node:events';
import type { DiscOptions } from '../probe/options.js';
import { extract, measure } from '../tree/extract.js';
import { CHUNK_BYTES, Reader } from '../tree/reader.js';
import { failedTo } from '../base/errors.js';
import { reportFailure, warn } from './messages.js';
import { clearProgress, progressOf } from './progress.js';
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
  const options = { ...flags, extractsTo: directory };
  await using reader = await Reader.open(image, options, warn).catch((error: unknown) => {
    throw unlessSwapped(error, 'extract', image, directory);
  });
  const paths = named.length > 0 ? named : ['/'];
  const total = process.stderr.isTTY ? await measure(reader, paths) : 0;
  const show = progressOf('extracting');
  const onProgress = (doneBytes: number): void => show(doneBytes, total);
  await extract(reader, directory, paths, {
    onWarning: warn,
    onFailure: reportFailure,
    onProgress,
  }).finally(clearProgress);
}
