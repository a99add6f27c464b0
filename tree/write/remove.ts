// Removing a file, or a directory with all that is in it. A link is removed, and never followed.

import { yieldOrAbort } from '../../base/cancellation.js';
import { damaged, DiscfsError, invalid } from '../../base/errors.js';
import type { Attributes } from '../../fs/volume.js';
import { isADirectory, noSuchFile, notADirectory, type Reader } from '../reader.js';
import { noneIf, occupantOf, placeOf, type Name } from './place.js';

export interface Removal {
  recursive?: boolean;
  /** A path that does not exist is no failure. */
  force?: boolean;
  signal?: AbortSignal;
}

/** It stops at the first failure. No other call on a path may run beside it. */
export async function remove(reader: Reader, path: string, options: Removal): Promise<void> {
  const { recursive, force, signal } = options;
  const place = await placeOf(reader, path).catch(noneIf('ENOENT'));
  if (place?.isFixed && !recursive) throw isADirectory();
  if (place?.name === '') throw new DiscfsError('EBUSY', 'the root cannot be removed');
  if (place?.isFixed) throw invalid('"." and ".." cannot be removed');
  const found = place && (await occupantOf(reader, place));
  if (!place || !found) {
    if (force) return;
    throw noSuchFile();
  }
  if (found.type !== 'directory' && place.mustBeDirectory) throw notADirectory();
  if (found.type === 'directory' && !recursive) throw isADirectory();
  await removeTree(reader, place, found, signal);
}

async function removeTree(
  reader: Reader,
  { directory, name }: Name,
  { id, type }: Attributes,
  signal: AbortSignal | undefined,
): Promise<void> {
  const { fs } = reader;
  await yieldOrAbort(signal);
  if (type === 'directory') {
    // On a damaged volume a name may lead to a directory elsewhere, whose files were not meant.
    if (id === fs.volume.rootId || (await fs.parentOf(id))?.id !== directory)
      throw damaged(`the directory ${name} belongs in another; the volume needs a repair`);
    // A listing that its directory changes under must start afresh each time, so it is taken first.
    const entries = [];
    for await (const entry of reader.entries(id)) entries.push({ name: entry.name, id: entry.id });
    for (const entry of entries) {
      const attributes = fs.tryGetAttributes(entry.id) ?? (await fs.getAttributes(entry.id));
      await removeTree(reader, { directory: id, name: entry.name }, attributes, signal);
    }
  }
  await fs.changes.remove(directory, name, type === 'directory');
}
