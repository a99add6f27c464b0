// The way from a file's id to its entry.

import { damaged } from '../base/errors.js';
import type { NodeId } from '../fs/volume.js';
import type { FatDirectory } from './directory.js';
import type { DirectoryIndex, Listed } from './directory-index.js';
import type { Tree } from './tree.js';

export interface Located {
  directory: FatDirectory;
  listed: Listed;
}

/** Undefined if there is no such file, or its directory has no index just now. */
export function tryLocate(tree: Tree, id: NodeId): Located | undefined {
  const place = tree.placeOf(id);
  const listed = place?.directory.tryIndex()?.at(place.slot);
  return place && listed?.id === id ? { directory: place.directory, listed } : undefined;
}

/** Throws damage if there is no such file. */
export async function locate(
  tree: Tree,
  id: NodeId,
  indexOf = (directory: FatDirectory): Promise<DirectoryIndex> => directory.index(),
): Promise<Located> {
  const place = tree.placeOf(id);
  const listed = place && (await indexOf(place.directory)).at(place.slot);
  if (!place || listed?.id !== id) throw damaged(`there is no file ${id}`);
  return { directory: place.directory, listed };
}
