// A volume changed by path, with no FUSE. It makes the checks that fs/ leaves to the kernel.

import { yieldOrAbort } from '../base/cancellation.js';
import { codeOf, DiscfsError, invalid, noneIf } from '../base/errors.js';
import { currentOwner } from '../base/owner.js';
import { newOwner, type Resource } from '../ccm/resource.js';
import type { Ccb } from '../fs/ccb.js';
import type { WantedAttributes } from '../fs/changes.js';
import type { FileSystem } from '../fs/file-system.js';
import type { Attributes, NewNode, NodeId } from '../fs/volume.js';
import {
  isADirectory,
  isDots,
  locateName,
  noSuchFile,
  notADirectory,
  occupantOf,
  resolve,
  type NameInDirectory,
} from './paths.js';
import { CHUNK_BYTES, type Reader } from './reader.js';

/** As O_CREAT, O_EXCL and O_TRUNC, with the mode of a new file. */
export interface FileOpening {
  creation: 'never' | 'if absent' | 'exclusive';
  truncates: boolean;
  mode: number;
}

function exists(): DiscfsError {
  return new DiscfsError('EEXIST', 'file already exists');
}

export class Writer {
  readonly fs: FileSystem;
  private readonly owner = currentOwner();
  /** Held from finding a file's end until the bytes are there, so that appends never overlap. */
  private readonly appending: Resource;

  constructor(private readonly reader: Reader) {
    this.fs = reader.fs;
    this.appending = reader.disc.cache.createResource();
  }

  /** The new file belongs to this process's user. */
  async create(
    { directory, name }: NameInDirectory,
    { type, mode, device, target }: Omit<NewNode, 'uid' | 'gid'>,
  ): Promise<Attributes> {
    const { changes } = this.fs;
    const wanted = { type, mode, device, target, uid: this.owner.uid, gid: this.owner.gid };
    return changes.tryCreate(directory, name, wanted) ?? changes.create(directory, name, wanted);
  }

  /** Opens a file for writing. A link is followed, even to a file that has yet to be made. */
  async openFile(path: string, opening: FileOpening): Promise<Ccb> {
    using _paths = await this.reader.holdPaths();
    const { id, type } = await this.findOrCreate(path, opening);
    if (type === 'directory') throw isADirectory();
    using file = await this.fs.open(id, true);
    // Truncating a file that is empty already still makes it newer.
    const emptied = { size: file.fcb.size > 0 ? 0 : undefined, modifyTime: Date.now() * 1000 };
    if (opening.truncates) await this.setAttributes(id, emptied);
    return file.retain();
  }

  /** The bytes are in the cache when it resolves, so their buffer may be used again. */
  async write(
    file: Ccb,
    position: number | 'end',
    bytes: Uint8Array,
    signal?: AbortSignal,
  ): Promise<void> {
    if (position === 'end') {
      using _turn = await this.appending.acquireExclusive(newOwner());
      await this.write(file, file.fcb.size, bytes, signal);
      return;
    }
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES) {
      if (signal) await yieldOrAbort(signal);
      const [offset, data] = [position + at, bytes.subarray(at, at + CHUNK_BYTES)];
      if (!this.fs.tryWrite(file, offset, data)) await this.fs.write(file, offset, data);
    }
  }

  /** Throws if some of what was written to the file has been lost. */
  async finish(file: Ccb, flushes: boolean): Promise<void> {
    if (flushes) await this.fs.fsync(file.fcb.id);
    this.fs.reportWriteFailure(file);
  }

  async setAttributes(id: NodeId, wanted: WantedAttributes): Promise<void> {
    const { changes } = this.fs;
    if (!changes.trySetAttributes(id, wanted)) await changes.setAttributes(id, wanted);
  }

  /** With `recursive`, it makes whichever directories are missing, and returns the path of the first. */
  async mkdir(path: string, mode: number, recursive: boolean): Promise<string | undefined> {
    using _paths = await this.reader.holdPaths();
    if (recursive) return await this.makeDirectories(path, mode);
    await this.makeDirectory(path, mode);
    return undefined;
  }

  /** The checks come in the order of rename(2), so that the same error wins. */
  async rename(oldPath: string, newPath: string): Promise<void> {
    const { fs } = this;
    using _paths = await this.reader.holdPathsAlone();
    const [from, to] = [await locateName(fs, oldPath), await locateName(fs, newPath)];
    if (isDots(from.name) || isDots(to.name))
      throw new DiscfsError('EBUSY', 'the root, "." and ".." cannot be renamed or replaced');
    const moved = await occupantOf(fs, from);
    if (!moved) throw noSuchFile();
    const other = await occupantOf(fs, to);
    if (moved.type !== 'directory' && (from.mustBeDirectory || to.mustBeDirectory))
      throw notADirectory();
    if (to.way.some(({ attributes }) => attributes.id === moved.id))
      throw invalid('a directory cannot move into itself');
    if (from.way.some(({ attributes }) => attributes.id === other?.id))
      throw new DiscfsError('ENOTEMPTY', 'the directory is not empty');
    await fs.changes.rename(from.directory, from.name, to.directory, to.name, 'replace');
  }

  private async findOrCreate(path: string, { creation, mode }: FileOpening): Promise<Attributes> {
    const { fs } = this;
    const end = await locateName(
      fs,
      path,
      creation === 'if absent' ? 'followed to create' : 'kept',
    );
    if (creation !== 'never') {
      if (isDots(end.name)) throw creation === 'exclusive' ? exists() : isADirectory();
      if (end.mustBeDirectory) throw isADirectory();
      const file =
        end.found ?? (await this.create(end, { type: 'file', mode }).catch(noneIf('EEXIST')));
      if (file) return file;
      if (creation === 'exclusive') throw exists();
      // Another call has made it meanwhile.
    }
    return (await resolve(fs, path, true)).attributes;
  }

  private async makeDirectory(path: string, mode: number): Promise<void> {
    const end = await locateName(this.fs, path);
    if (isDots(end.name)) throw exists();
    await this.create(end, { type: 'directory', mode });
  }

  private async makeDirectories(path: string, mode: number): Promise<string | undefined> {
    let first: string | undefined;
    if (path !== '' && !(await locateName(this.fs, path).catch(noneIf('ENOENT')))) {
      // What is in the way, and yet absent, is a link that leads nowhere.
      first = await this.makeDirectories(path.replace(/\/*[^/]+\/*$/, ''), mode).catch(
        (error: unknown) => {
          throw codeOf(error) === 'ENOENT' ? notADirectory() : error;
        },
      );
    }
    const making = this.makeDirectory(path, mode).then(() => true, noneIf('EEXIST'));
    if (await making) return first ?? path;
    if ((await resolve(this.fs, path, true)).attributes.type !== 'directory') throw exists();
    return first;
  }
}
