// Copying files of the host into a volume, as `cp -r` does.

import { failedTo, invalid, noneIf } from '../base/errors.js';
import type { TreeEntry } from '../fs/tree-source.js';
import type { NodeId } from '../fs/volume.js';
import { Copier, type CopyControls } from './copy.js';
import { isDots, locateName, noSuchFile, notADirectory, resolve } from './paths.js';
import { VolumeSink } from './sinks/volume-sink.js';
import { followOnHost, HostSource } from './sources/host-source.js';
import { bytesIn, scan } from './walk.js';
import type { Writer } from './writer.js';

interface PutControls extends Omit<CopyControls, 'onProgress'> {
  onProgress: (doneBytes: number, totalBytes: number) => void;
}

const host = new HostSource();

/** Call it before the volume is opened, whose journal may be made among the sources. */
export async function scanSources(
  paths: string[],
  image: string,
  controls: PutControls,
): Promise<TreeEntry[]> {
  // Opening the image will say what is wrong with it.
  const own = await followOnHost(image).catch(() => undefined);
  const admits = ({ identity }: TreeEntry): boolean => {
    if (identity === own?.identity) throw invalid('it is the image itself');
    return true;
  };
  const onFailure = (path: string, error: unknown): void =>
    controls.onFailure(failedTo(`put ${path}`, error));
  const tops = [];
  for (const path of paths) {
    let top: TreeEntry | undefined;
    try {
      top = host.find(path);
    } catch (error) {
      onFailure(path, error);
    }
    if (top && (await scan(host, top, { ...controls, admits, onFailure }))) tops.push(top);
  }
  return tops;
}

/**
 * Each source goes into `path` if that is a directory, and otherwise becomes it. `mustExist`
 * forbids the latter. It rejects once the volume is full.
 */
export async function put(
  writer: Writer,
  sources: TreeEntry[],
  { image, path, mustExist }: { image: string; path: string; mustExist: boolean },
  controls: PutControls,
): Promise<void> {
  const findTarget = async (): Promise<{ directory: NodeId; name?: string }> => {
    const named = await locateName(writer.fs, path);
    const found = await resolve(writer.fs, path, true).catch(noneIf('ENOENT'));
    if (found?.attributes.type === 'directory') return { directory: found.attributes.id };
    if (mustExist || (named.mustBeDirectory && !sources[0].children))
      throw found ? notADirectory() : noSuchFile();
    return named;
  };
  const target = await findTarget().catch((error: unknown) => {
    throw failedTo(`put into ${path}`, error);
  });
  const totalBytes = await bytesIn(host, sources);
  const copier = new Copier('put', host, new VolumeSink(writer, image), {
    ...controls,
    onProgress: (doneBytes) => controls.onProgress(doneBytes, totalBytes),
  });
  for (const source of sources) {
    const { name = isDots(source.name) ? '' : source.name } = target;
    await copier.copy({ ...source, name }, { id: target.directory, isNew: false });
  }
}
