// Copying files out of a volume, to the host.

import { mkdirSync } from 'node:fs';
import { asError, failedTo } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import { Copier, type CopyControls } from './copy.js';
import { resolve } from './paths.js';
import type { Reader } from './reader.js';
import { HostSink } from './sinks/host-sink.js';
import { VolumeSource, type VolumeEntry } from './sources/volume-source.js';
import { bytesIn } from './walk.js';

/** The entry's path is from the root, without links, dots or a leading slash. */
async function topOf(source: VolumeSource, path: string): Promise<VolumeEntry> {
  const { attributes, names } = await resolve(source.reader.fs, path, false);
  return source.entryOf(attributes, names.join('/'), names.at(-1));
}

/** The bytes that `extract` will report as its progress. */
export async function measure(reader: Reader, paths: readonly string[]): Promise<number> {
  const source = new VolumeSource(reader);
  const tops = await Promise.all(paths.map((path) => topOf(source, path).catch(() => [])));
  return bytesIn(source, tops.flat());
}

/** Each of `paths` keeps its place under `target`, which is made if need be. */
export async function extract(
  reader: Reader,
  target: string,
  paths: readonly string[],
  controls: CopyControls & { onWarning: Warn },
): Promise<void> {
  const [source, sink] = [new VolumeSource(reader), new HostSink(controls.onWarning)];
  const copier = new Copier('extract', source, sink, controls);
  for (const path of paths) {
    const top = await topOf(source, path).catch((error: unknown) => copier.fail(path, error));
    if (!top) continue;
    try {
      mkdirSync(target, { recursive: true });
      let parent = target;
      for (const name of top.path.split('/').slice(0, -1)) parent = sink.enter(parent, { name });
      await copier.copy(top, parent);
    } catch (error) {
      // What stops the copy is the target's fault, and not that of the file it had reached.
      throw failedTo(`extract to ${target}`, asError(error).cause ?? error);
    }
  }
}
