// libfuse's calls by path, as calls of the FileSystem.

import { constants } from 'node:fs';
import { posix } from 'node:path';
import { DiscfsError } from '../../base/errors.js';
import type { Ccb } from '../../fs/ccb.js';
import type { WantedAttributes } from '../../fs/changes.js';
import type { FileSystem } from '../../fs/file-system.js';
import { deviceNumberOf, newNodeOf, TYPE_BITS } from '../../fs/node-modes.js';
import type { Attributes, NodeId } from '../../fs/volume.js';
import { wantsToWrite } from '../data-requests.js';
import { joinXattrNames, userXattrName, xattrModeOf } from '../xattr-requests.js';
import type { Time } from './utimens.js';

type Outcome = [result: number, value?: unknown];
type NoOutcome = Promise<void> | void;
/** If it gives no Outcome, the result is 0. */
export type PathOperation = (...parameters: never[]) => Promise<Outcome | Attributes> | NoOutcome;

const UNCHANGED_OWNER = 2 ** 32 - 1;
const LISTING_PIECE = 512;

const ownerOf = (id: number): number | undefined => (id === UNCHANGED_OWNER ? undefined : id);

export function pathOperations(
  fs: FileSystem,
  files: Map<number, Ccb>,
  onStatfs: (() => void) | undefined,
): Record<string, PathOperation> {
  const { changes, presentation } = fs;
  // The binding does not say who is calling.
  const caller = { uid: process.getuid?.() ?? 0, gid: process.getgid?.() ?? 0 };
  let lastHandle = 0;
  // The binding's inode numbers have 32 bits, in which two files might pass for one.
  const narrowInodes = new Map<number, number>();
  const inodeOf = ({ id, inode }: Attributes): number => {
    if (inode === undefined) return id % 2 ** 32;
    const narrow = narrowInodes.get(inode) ?? 2 ** 32 - 1 - narrowInodes.size;
    narrowInodes.set(inode, narrow);
    return narrow;
  };

  async function find(path: string): Promise<Attributes> {
    let found: Attributes | undefined = await fs.getAttributes(fs.volume.rootId);
    for (const name of path.split('/'))
      if (name !== '' && found) found = await fs.lookup(found.id, name);
    if (!found) throw new DiscfsError('ENOENT', `there is no ${path}`);
    return found;
  }

  const idOf = async (path: string): Promise<NodeId> => (await find(path)).id;

  async function parentAndName(path: string): Promise<[NodeId, string]> {
    return [await idOf(posix.dirname(path)), posix.basename(path)];
  }

  function fileOf(handle: number): Ccb {
    const ccb = files.get(handle);
    if (!ccb) throw new DiscfsError('EBADF', 'no such open file');
    return ccb;
  }

  async function open(id: NodeId, write: boolean): Promise<Outcome> {
    const ccb = await fs.open(id, write);
    do lastHandle = (lastHandle % 2 ** 30) + 1;
    while (files.has(lastHandle));
    files.set(lastHandle, ccb);
    return [0, lastHandle];
  }

  async function create(
    path: string,
    mode: number,
    device = 0,
    target?: string,
  ): Promise<Attributes> {
    // That is what the binding makes of bytes that are not UTF-8.
    if (`${path}${target ?? ''}`.includes('\ufffd'))
      throw new DiscfsError('EILSEQ', 'a name must be UTF-8');
    const wanted = { ...newNodeOf(mode, device, caller), target };
    return changes.create(...(await parentAndName(path)), wanted);
  }

  const set = async (path: string, wanted: WantedAttributes): Promise<Attributes> =>
    changes.setAttributes(await idOf(path), wanted);

  return {
    async getattr(path: string) {
      const attributes = await find(path);
      const milliseconds = (time: number): number => Math.max(0, Math.floor(time / 1000));
      return [
        0,
        {
          ino: inodeOf(attributes),
          mode: TYPE_BITS[attributes.type] | presentation.mode(attributes),
          uid: presentation.uid(attributes),
          gid: presentation.gid(attributes),
          nlink: attributes.links,
          size: attributes.size,
          blocks: Math.ceil(attributes.allocatedBytes / 512),
          blksize: 128 * 1024,
          rdev: deviceNumberOf(attributes),
          atime: milliseconds(attributes.accessTime),
          mtime: milliseconds(attributes.modifyTime),
          ctime: milliseconds(attributes.changeTime),
        },
      ];
    },
    async access(path: string, mask: number) {
      if (mask & constants.X_OK && !presentation.canRun(await find(path)))
        throw new DiscfsError('EACCES', 'the file cannot be run');
    },
    async readdir(path: string) {
      const id = await idOf(path);
      const names: string[] = [];
      for (let cookie = 0; ;) {
        let room = LISTING_PIECE;
        const piece = await fs.list(id, cookie, () => room-- > 0);
        if (piece.length === 0) return [0, names];
        names.push(...piece.map(({ name }) => name));
        cookie = piece[piece.length - 1].cookie;
      }
    },
    readlink: async (path: string) => [0, await fs.readLink(await idOf(path))],
    async statfs() {
      onStatfs?.();
      const { blockSize, blocks, freeBlocks: free, ...usage } = await fs.usage();
      return [
        0,
        {
          bsize: blockSize,
          frsize: blockSize,
          blocks,
          bfree: free,
          bavail: free,
          files: usage.files + free,
          ffree: free,
          favail: free,
          namemax: usage.maxNameBytes ?? 255,
        },
      ];
    },

    open: async (path: string, flags: number) => open(await idOf(path), wantsToWrite(flags)),
    create: async (path: string, mode: number) => open((await create(path, mode)).id, true),
    async read(_: string, handle: number, target: Buffer, length: number, offset: number) {
      const data =
        fs.tryRead(fileOf(handle), offset, length) ??
        (await fs.read(fileOf(handle), offset, length));
      if (data instanceof Uint8Array) return [data.copy(target)];
      using mdl = data;
      mdl.pages.copyTo(target, 0);
      return [mdl.length];
    },
    async write(_: string, handle: number, data: Buffer, length: number, offset: number) {
      if (!fs.tryWrite(fileOf(handle), offset, data)) await fs.write(fileOf(handle), offset, data);
      return [length];
    },
    flush: (_: string, handle: number) => fs.reportWriteFailure(fileOf(handle)),
    fsync: (_: string, _dataOnly: number, handle: number) => fs.fsync(fileOf(handle).fcb.id),
    fsyncdir: async (path: string) => fs.fsync(await idOf(path)),
    release(_: string, handle: number) {
      fileOf(handle)[Symbol.dispose]();
      files.delete(handle);
    },

    mknod: (path: string, mode: number, device: number) => create(path, mode, device),
    mkdir: (path: string, mode: number) => create(path, mode | constants.S_IFDIR),
    symlink: (target: string, path: string) => create(path, constants.S_IFLNK | 0o777, 0, target),
    link: async (path: string, newPath: string) =>
      changes.link(await idOf(path), ...(await parentAndName(newPath))),
    unlink: async (path: string) => changes.remove(...(await parentAndName(path)), false),
    rmdir: async (path: string) => changes.remove(...(await parentAndName(path)), true),
    rename: async (path: string, newPath: string) =>
      changes.rename(...(await parentAndName(path)), ...(await parentAndName(newPath)), 'replace'),
    truncate: (path: string, size: number) => set(path, { size }),
    chmod: (path: string, mode: number) => set(path, { mode: mode & 0o7777 }),
    chown: (path: string, uid: number, gid: number) =>
      set(path, { uid: ownerOf(uid), gid: ownerOf(gid) }),
    utimens: (path: string, accessTime: Time, modifyTime: Time) =>
      set(path, { accessTime, modifyTime }),

    async getxattr(path: string, fullName: string) {
      const name = userXattrName(fs, fullName);
      const value = await fs.getXattr(await idOf(path), name);
      if (!value) throw new DiscfsError('ENODATA', 'there is no such attribute');
      return [0, value];
    },
    listxattr: async (path: string) => [0, joinXattrNames(await fs.listXattrs(await idOf(path)))],
    async setxattr(path: string, name: string, value: Buffer, _position: number, flags: number) {
      const id = await idOf(path);
      await changes.setXattr(id, userXattrName(fs, name), Buffer.from(value), xattrModeOf(flags));
    },
    removexattr: async (path: string, name: string) =>
      changes.setXattr(await idOf(path), userXattrName(fs, name), undefined, 'replace'),
  };
}
