// Removing a file, or a directory with all that is in it. A link is removed, and never followed.

import { yieldOrAbort } from '../base/cancellation.js';
import { damaged, DiscfsError, invalid, noneIf } from '../base/errors.js';
import {
  isADirectory,
  isDots,
  locateName,
  noSuchFile,
  notADirectory,
  occupantOf,
} from './paths.js';
import type { Reader } from './reader.js';
import { VolumeSource } from './sources/volume-source.js';
import { walk } from './walk.js';

interface Removal {
  recursive?: boolean;
  /** A path that does not exist is no failure. */
  force?: boolean;
  signal?: AbortSignal;
}

/** It stops at the first failure. */
export async function remove(reader: Reader, path: string, options: Removal): Promise<void> {
  const { recursive, force, signal } = options;
  const { fs } = reader;
  using _paths = await reader.holdPathsAlone();
  const end = await locateName(fs, path).catch(noneIf('ENOENT'));
  if (end && isDots(end.name)) {
    if (!recursive) throw isADirectory();
    if (end.name === '') throw new DiscfsError('EBUSY', 'the root cannot be removed');
    throw invalid('"." and ".." cannot be removed');
  }
  const found = end && (await occupantOf(fs, end));
  if (!end || !found) {
    if (force) return;
    throw noSuchFile();
  }
  if (found.type !== 'directory' && end.mustBeDirectory) throw notADirectory();
  if (found.type === 'directory' && !recursive) throw isADirectory();

  // A listing that its directory changes under must start afresh each time, so it is taken whole.
  const source = new VolumeSource(reader, (whole) => whole);
  const top = source.entryOf(found, path, end.name);
  const way = [end.directory];
  for await (const step of walk(source, top, { maxDepth: Infinity })) {
    await yieldOrAbort(signal);
    if (step.kind === 'failure') throw step.error;
    const { id, name, type } = step.entry;
    if (step.kind === 'leave') way.pop();
    const parent = way[way.length - 1];
    if (step.kind === 'leave' || type !== 'directory') {
      await fs.changes.remove(parent, name, type === 'directory');
      continue;
    }
    // On a damaged volume a name may lead to a directory elsewhere, whose files were not meant.
    if (id === fs.volume.rootId || (await fs.parentOf(id))?.id !== parent)
      throw damaged(`the directory ${name} belongs in another; the volume needs a repair`);
    way.push(id);
  }
}
