// A volume changed by path, with no FUSE. It makes the checks that fs/ leaves to the kernel.
//
// Nothing here keeps a resolved path true. The caller lets no other call on a path run beside a
// `rename` or a removal; new names may be made at any time.

import { codeOf, DiscfsError, invalid } from '../../base/errors.js';
import type { Ccb } from '../../fs/ccb.js';
import type { WantedAttributes } from '../../fs/changes.js';
import type { FileSystem } from '../../fs/file-system.js';
import type { Attributes, NewNode, NodeId } from '../../fs/volume.js';
import {
  isADirectory,
  MAX_SYMLINKS,
  noSuchFile,
  notADirectory,
  tooManyLinks,
  type Reader,
} from '../reader.js';
import { noneIf, occupantOf, placeOf, type Name } from './place.js';

/** As O_CREAT and O_EXCL. */
export type Creation = 'never' | 'if absent' | 'exclusive';

function exists(): DiscfsError {
  return new DiscfsError('EEXIST', 'file already exists');
}

export class Writer {
  readonly fs: FileSystem;
  readonly owner = { uid: process.geteuid?.() ?? 0, gid: process.getegid?.() ?? 0 };

  constructor(readonly reader: Reader) {
    this.fs = reader.fs;
  }

  /** The new file belongs to this process's user. */
  async create({ directory, name }: Name, node: Omit<NewNode, 'uid' | 'gid'>): Promise<Attributes> {
    const { changes } = this.fs;
    const wanted = { ...node, ...this.owner };
    return changes.tryCreate(directory, name, wanted) ?? changes.create(directory, name, wanted);
  }

  /** Opens a file for writing. A link is followed, even to a file that has yet to be made. */
  async openFile(path: string, creation: Creation, mode: number): Promise<Ccb> {
    for (let links = 0; links <= MAX_SYMLINKS; links++) {
      const place = await placeOf(this.reader, path);
      if (creation === 'never')
        return this.open((await this.reader.resolve(path, true)).attributes);
      if (place.isFixed && creation === 'exclusive') throw exists();
      if (place.isFixed || place.mustBeDirectory) throw isADirectory();
      let found = await occupantOf(this.reader, place);
      if (!found) {
        const made = await this.create(place, { type: 'file', mode }).catch(noneIf('EEXIST'));
        if (made) return this.fs.open(made.id, true);
        // Another call has made it meanwhile.
        found = await occupantOf(this.reader, place);
      }
      if (!found || creation === 'exclusive') throw exists();
      if (found.type !== 'symlink') return this.open(found);
      const target = await this.fs.readLink(found.id);
      path = target.startsWith('/') ? target : [...place.parent.names, target].join('/');
    }
    throw tooManyLinks();
  }

  /** Takes up to `CHUNK_BYTES`. They are in the cache when it resolves, so `data` may be used again. */
  async write(file: Ccb, offset: number, data: Uint8Array): Promise<void> {
    if (!this.fs.tryWrite(file, offset, data)) await this.fs.write(file, offset, data);
  }

  async setAttributes(id: NodeId, wanted: WantedAttributes): Promise<void> {
    const { changes } = this.fs;
    if (!changes.trySetAttributes(id, wanted)) await changes.setAttributes(id, wanted);
  }

  async makeDirectory(path: string, mode: number): Promise<void> {
    const place = await placeOf(this.reader, path);
    if (place.isFixed) throw exists();
    await this.create(place, { type: 'directory', mode });
  }

  /** Makes whichever directories of the path are missing, and returns the path of the first. */
  async makeDirectories(path: string, mode: number): Promise<string | undefined> {
    const { reader } = this;
    let first: string | undefined;
    if (path !== '' && !(await placeOf(reader, path).catch(noneIf('ENOENT')))) {
      // What is in the way, and yet absent, is a link that leads nowhere.
      first = await this.makeDirectories(path.replace(/\/*[^/]+\/*$/, ''), mode).catch(
        (error: unknown) => {
          throw codeOf(error) === 'ENOENT' ? notADirectory() : error;
        },
      );
    }
    const making = this.makeDirectory(path, mode).then(() => true, noneIf('EEXIST'));
    if (await making) return first ?? path;
    if ((await reader.resolve(path, true)).attributes.type !== 'directory') throw exists();
    return first;
  }

  /** The checks come in the order of rename(2), so that the same error wins. */
  async rename(oldPath: string, newPath: string): Promise<void> {
    const { reader } = this;
    const [from, to] = [await placeOf(reader, oldPath), await placeOf(reader, newPath)];
    if (from.isFixed || to.isFixed)
      throw new DiscfsError('EBUSY', 'the root, "." and ".." cannot be renamed or replaced');
    const moved = await occupantOf(reader, from);
    if (!moved) throw noSuchFile();
    const other = await occupantOf(reader, to);
    if (moved.type !== 'directory' && (from.mustBeDirectory || to.mustBeDirectory))
      throw notADirectory();
    if (to.parent.ids.includes(moved.id)) throw invalid('a directory cannot move into itself');
    if (other && from.parent.ids.includes(other.id))
      throw new DiscfsError('ENOTEMPTY', 'the directory is not empty');
    await this.fs.changes.rename(from.directory, from.name, to.directory, to.name, 'replace');
  }

  private open({ id, type }: Attributes): Promise<Ccb> {
    if (type === 'directory') throw isADirectory();
    return this.fs.open(id, true);
  }
}
