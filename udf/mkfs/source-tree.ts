// The files that a new volume is to hold, in an order that depends on their names alone.

import { isUtf8 } from 'node:buffer';
import { constants } from 'node:fs';
import { readdir, readlink, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { DiscfsError, failedTo } from '../../base/errors.js';
import { encodeDeviceAttribute } from '../format/encode-entry.js';
import { FileType, FIRST_UNIQUE_ID, MAX_LINKS } from '../format/file-layouts.js';
import { encodeName } from '../format/names.js';
import { encodeSymlink } from '../format/symlink.js';
import { hostFileOf, type HostFile } from './source-calls.js';
import { SourceThread } from './source-thread.js';

export interface SourceFile {
  readonly path: string;
  /** Tells the file from any other on the host. */
  readonly identity: string;
  readonly fileType: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** The size, if it is a regular file. */
  readonly size: number;
  /** In microseconds. */
  readonly accessTime: number;
  readonly modifyTime: number;
  readonly changeTime: number;
  /** Where it is in the tree's list, and where its (first) directory is. */
  readonly index: number;
  readonly parent: number;
  readonly uniqueId: number;
  /** How many identifiers name it. */
  links: number;
  /** Each further name of a file has a unique ID of its own (UDF 3.2.1.1). */
  children?: { name: Buffer; file: SourceFile; uniqueId: number }[];
  /** Encoded. */
  target?: Buffer;
  device?: Buffer;
}

interface Listed {
  name: string;
  path: string;
  found: HostFile;
}

const FILE_TYPES = new Map<number, number>([
  [constants.S_IFREG, FileType.regular],
  [constants.S_IFDIR, FileType.directory],
  [constants.S_IFLNK, FileType.symlink],
  [constants.S_IFBLK, FileType.block],
  [constants.S_IFCHR, FileType.character],
  [constants.S_IFIFO, FileType.fifo],
  [constants.S_IFSOCK, FileType.socket],
]);
const ROOT_PLACE = { index: 0, parent: 0, uniqueId: 0 };
const BATCH_FILES = 1024;

export function emptyTree(time: number): SourceFile[] {
  const times = { accessTime: time, modifyTime: time, changeTime: time };
  const place = { path: '', identity: '', ...ROOT_PLACE, links: 1, children: [] };
  return [{ ...place, ...times, ...owner(), fileType: FileType.directory, mode: 0o755, size: 0 }];
}

/** The root comes first, and each directory's files together. `image` is left out, if it is there. */
export async function scanTree(
  root: string,
  image: string | undefined,
  signal: AbortSignal | undefined,
): Promise<SourceFile[]> {
  await using thread = new SourceThread();
  const rootStats = await reading(root, stat(root, { bigint: true }));
  if (!rootStats.isDirectory()) throw new DiscfsError('ENOTDIR', `${root} is not a directory`);
  const imageStats =
    image === undefined ? undefined : await stat(image, { bigint: true }).catch(() => undefined);
  const leftOut = imageStats && hostFileOf(imageStats).identity;
  const files: SourceFile[] = [
    { ...describe(root, hostFileOf(rootStats), ROOT_PLACE), ...owner() },
  ];
  const linked = new Map<string, SourceFile>();
  let nextUniqueId = FIRST_UNIQUE_ID;

  for (const directory of files) {
    if (!directory.children) continue;
    for await (const batch of list(thread, directory.path)) {
      signal?.throwIfAborted();
      for (const { name, path, found } of batch) {
        if (found.identity === leftOut) continue;
        const uniqueId = nextUniqueId++;
        let file = linked.get(found.identity);
        if (file) {
          addLink(file);
        } else {
          file = describe(path, found, { index: files.length, parent: directory.index, uniqueId });
          if (file.fileType === FileType.symlink) file.target = await targetOf(path);
          files.push(file);
          if (file.children) addLink(directory);
          else if (found.links > 1) linked.set(file.identity, file);
        }
        directory.children.push({ name: storing(path, () => encodeName(name)), file, uniqueId });
      }
    }
  }
  return files;
}

function owner(): { uid: number; gid: number } {
  return { uid: process.geteuid?.() ?? 0, gid: process.getegid?.() ?? 0 };
}

function addLink(file: SourceFile): void {
  if (++file.links <= MAX_LINKS) return;
  const what = file.children ? 'subdirectories' : 'names';
  throw new DiscfsError('EMLINK', `${file.path} has more ${what} than UDF can count`);
}

/** Lists a folder by the names' bytes. Each batch is examined while the one before it is used. */
async function* list(thread: SourceThread, directory: string): AsyncGenerator<Listed[]> {
  // As Latin-1, each byte is a character, so the default order is that of the bytes.
  const names = (await reading(directory, readdir(directory, 'latin1'))).sort();
  const examine = async (start: number): Promise<Listed[]> => {
    const batch = names.slice(start, start + BATCH_FILES).map((raw) => {
      const bytes = Buffer.from(raw, 'latin1');
      const path = join(directory, bytes.toString());
      return { name: storing(path, () => textOf(bytes)), path };
    });
    const found = await thread.call(
      'examine',
      batch.map(({ path }) => path),
    );
    return batch.map(({ name, path }, index) => ({ name, path, found: found[index] }));
  };
  let previous: Promise<Listed[]> | undefined;
  for (let start = 0; start < names.length; start += BATCH_FILES) {
    const batch = examine(start);
    // Its failure is met when its turn comes, if that ever does.
    batch.catch(() => undefined);
    if (previous) yield previous;
    previous = batch;
  }
  if (previous) yield previous;
}

function describe(path: string, found: HostFile, place: typeof ROOT_PLACE): SourceFile {
  const { identity, mode, uid, gid, accessTime, modifyTime, changeTime } = found;
  const fileType = FILE_TYPES.get(mode & constants.S_IFMT);
  if (fileType === undefined)
    throw new DiscfsError('ENOTSUP', `${path} is of a type that UDF lacks`);
  const file: SourceFile = {
    path,
    identity,
    fileType,
    mode: mode & 0o7777,
    uid,
    gid,
    size: fileType === FileType.regular ? found.size : 0,
    accessTime,
    modifyTime,
    changeTime,
    ...place,
    links: 1,
  };
  if (fileType === FileType.directory) file.children = [];
  if (fileType === FileType.block || fileType === FileType.character)
    file.device = deviceOf(found.deviceNumber);
  return file;
}

async function targetOf(link: string): Promise<Buffer> {
  const target = await reading(link, readlink(link, 'buffer'));
  return storing(`the target of ${link}`, () => encodeSymlink(textOf(target)));
}

/** Linux keeps the low 8 bits of the minor number below the major, and the rest above it. */
function deviceOf(number: bigint): Buffer {
  const major = ((number >> 8n) & 0xfffn) | ((number >> 32n) & 0xfffff000n);
  const minor = (number & 0xffn) | ((number >> 12n) & 0xffffff00n);
  return encodeDeviceAttribute(Number(major), Number(minor));
}

function textOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  throw new DiscfsError('EILSEQ', 'UDF names are Unicode, and this is not UTF-8; rename it');
}

function storing<T>(what: string, encode: () => T): T {
  try {
    return encode();
  } catch (error) {
    throw failedTo(`store ${what}`, error);
  }
}

function reading<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw failedTo(`read ${path}`, error);
  });
}
