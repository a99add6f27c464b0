// Where a path would put a name: what the kernel works out before it calls a file system.

import { codeOf, DiscfsError, invalid } from '../../base/errors.js';
import type { Attributes, NodeId } from '../../fs/volume.js';
import { noSuchFile, type Reader, type Resolved } from '../reader.js';

const MAX_PATH_BYTES = 4095;

/** A name in a directory. */
export interface Name {
  directory: NodeId;
  name: string;
}

export interface Place extends Name {
  parent: Resolved;
  /** The path is the root, or ends in "." or "..": a directory, but no name that could change. */
  isFixed: boolean;
  /** The path ends in a slash. */
  mustBeDirectory: boolean;
}

/** Every name but the last must exist. The last is not looked up, so a link there is not followed. */
export async function placeOf(reader: Reader, path: string): Promise<Place> {
  // To a reader the empty path is the root, but a variable that was never set must remove nothing.
  if (path === '') throw noSuchFile();
  if (path.includes('\0')) throw invalid('a path cannot hold a NUL');
  if (Buffer.byteLength(path) > MAX_PATH_BYTES)
    throw new DiscfsError('ENAMETOOLONG', `a path is at most ${MAX_PATH_BYTES} bytes`);
  const trimmed = path.replace(/\/+$/, '');
  const cut = trimmed.lastIndexOf('/') + 1;
  const name = trimmed.slice(cut);
  const parent = await reader.resolve(trimmed.slice(0, cut), true);
  return {
    parent,
    directory: parent.attributes.id,
    name,
    isFixed: ['', '.', '..'].includes(name),
    mustBeDirectory: trimmed !== path,
  };
}

/** Returns the file that has the name, if any has. */
export async function occupantOf(reader: Reader, place: Name): Promise<Attributes | undefined> {
  const known = reader.fs.tryLookup(place.directory, place.name);
  return known === undefined ? reader.fs.lookup(place.directory, place.name) : (known ?? undefined);
}

/** For `catch`: an error with this code gives undefined. */
export function noneIf(code: string): (error: unknown) => undefined {
  return (error) => {
    if (codeOf(error) === code) return undefined;
    throw error;
  };
}
