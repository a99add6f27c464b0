// From a path to a file, as the kernel works it out before it calls a file system. The volume's
// root is the root of every path and link, so none leads out of it.

import { DiscfsError, invalid } from '../base/errors.js';
import type { FileSystem } from '../fs/file-system.js';
import type { Attributes, NodeId } from '../fs/volume.js';

const MAX_SYMLINKS = 40;
const MAX_PATH_BYTES = 4095;

export interface NameInDirectory {
  directory: NodeId;
  name: string;
}

/** The last name of a path, which need not exist. */
interface PathEnd extends NameInDirectory {
  /** The directories between the root and the name, without links or dots. */
  way: { name: string; attributes: Attributes }[];
  /** The file, if it had to be looked up on the way here. */
  found: Attributes | undefined;
  /** The path ends in a slash. */
  mustBeDirectory: boolean;
}

/** What becomes of a link that is the last name. O_CREAT follows one, unless a slash comes after it. */
type LastLink = 'kept' | 'followed' | 'followed to create';

export function noSuchFile(): DiscfsError {
  return new DiscfsError('ENOENT', 'no such file or directory');
}

export function notADirectory(): DiscfsError {
  return new DiscfsError('ENOTDIR', 'not a directory');
}

export function isADirectory(): DiscfsError {
  return new DiscfsError('EISDIR', 'is a directory');
}

/** Such a name is a directory's, but not one that could change. The root's is empty. */
export function isDots(name: string): boolean {
  return name === '' || name === '.' || name === '..';
}

/** Returns the file that has the name, if any has. */
export async function occupantOf(
  fs: FileSystem,
  { directory, name }: NameInDirectory,
): Promise<Attributes | undefined> {
  const known = fs.tryLookup(directory, name);
  return known === undefined ? fs.lookup(directory, name) : (known ?? undefined);
}

async function locate(fs: FileSystem, path: string, lastLink: LastLink): Promise<PathEnd> {
  const root = await fs.getAttributes(fs.volume.rootId);
  const way: PathEnd['way'] = [];
  const remaining: string[] = [];
  const here = (): Attributes => way.at(-1)?.attributes ?? root;
  let mustBeDirectory = false;
  for (let links = 0, text: string | undefined = path; ;) {
    if (text !== undefined) {
      if (text.startsWith('/')) way.length = 0;
      mustBeDirectory ||= remaining.length === 0 && text.endsWith('/');
      remaining.push(...text.split('/').filter(Boolean).reverse());
      text = undefined;
    }
    const { id: directory, type } = here();
    if (type !== 'directory') throw notADirectory();
    const name = remaining.pop() ?? '';
    const isLast = remaining.length === 0;
    const follows = !isLast || lastLink === 'followed' || (lastLink !== 'kept' && !mustBeDirectory);
    if (name === '..') way.pop();
    let found = isDots(name) ? here() : undefined;
    if (follows) found ??= await occupantOf(fs, { directory, name });
    if (found?.type === 'symlink') {
      if (++links > MAX_SYMLINKS) throw new DiscfsError('ELOOP', 'too many symbolic links');
      text = await fs.readLink(found.id);
      continue;
    }
    if (isLast) return { directory, name, way, found, mustBeDirectory };
    if (!found) throw noSuchFile();
    if (!isDots(name)) way.push({ name, attributes: found });
  }
}

/** Finds a file. `names` lead to it from the root, without links or dots. */
export async function resolve(
  fs: FileSystem,
  path: string,
  followsLast: boolean,
): Promise<{ attributes: Attributes; names: string[] }> {
  const end = await locate(fs, path, followsLast || path.endsWith('/') ? 'followed' : 'kept');
  const attributes = end.found ?? (await occupantOf(fs, end));
  if (!attributes) throw noSuchFile();
  if (end.mustBeDirectory && attributes.type !== 'directory') throw notADirectory();
  const names = end.way.map(({ name }) => name);
  return { attributes, names: isDots(end.name) ? names : [...names, end.name] };
}

/** Finds a name that is to be made, removed or moved. Every name before it must exist. */
export async function locateName(
  fs: FileSystem,
  path: string,
  lastLink: LastLink = 'kept',
): Promise<PathEnd> {
  // To a reader the empty path is the root, but a variable that was never set must remove nothing.
  if (path === '') throw noSuchFile();
  if (path.includes('\0')) throw invalid('a path cannot hold a NUL');
  if (Buffer.byteLength(path) > MAX_PATH_BYTES)
    throw new DiscfsError('ENAMETOOLONG', `a path is at most ${MAX_PATH_BYTES} bytes`);
  return locate(fs, path, lastLink);
}
