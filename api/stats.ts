// A file's attributes, in the shapes of `fs.Stats` and `fs.Dirent`.

import type { Attributes, NodeType } from '../fs/volume.js';
import type { Dirent, FileStats } from './types.js';

class Typed {
  readonly #type: NodeType;

  constructor(type: NodeType) {
    this.#type = type;
  }

  isFile(): boolean {
    return this.#type === 'file';
  }

  isDirectory(): boolean {
    return this.#type === 'directory';
  }

  isSymbolicLink(): boolean {
    return this.#type === 'symlink';
  }

  isBlockDevice(): boolean {
    return this.#type === 'block';
  }

  isCharacterDevice(): boolean {
    return this.#type === 'character';
  }

  isFIFO(): boolean {
    return this.#type === 'fifo';
  }

  isSocket(): boolean {
    return this.#type === 'socket';
  }
}

export function statsOf(attributes: Attributes): FileStats {
  const { type, size, mode, uid, gid, id, inode: ino = id, links: nlink } = attributes;
  const { accessTime, modifyTime, changeTime } = attributes;
  const [atime, mtime, ctime] = [accessTime, modifyTime, changeTime].map(
    (time) => new Date(time / 1000),
  );
  const facts = { type, size, mode, uid, gid, ino, nlink, atime, mtime, ctime };
  return Object.assign(new Typed(type), facts);
}

export function direntOf<Name>(type: NodeType, name: Name, parentPath: string): Dirent<Name> {
  return Object.assign(new Typed(type), { name, parentPath });
}
