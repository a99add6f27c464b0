// The files that a new volume is to hold, in an order that depends on their names alone.

import { isUtf8 } from 'node:buffer';
import { constants, type BigIntStats } from 'node:fs';
import { lstat, readdir, readlink, stat } from 'node:fs/promises';
import { join } from 'node:path';
import { DiscfsError, failedTo } from '../../image/errors.js';
import { encodeDeviceAttribute } from '../format/encode-entry.js';
import { encodeName, encodeSymlink } from '../format/encode-names.js';
import { FileType, FIRST_UNIQUE_ID } from '../format/file-layouts.js';

export interface SourceFile {
  readonly path: string;
  /** Tells the file from any other on the host. */
  readonly identity: string;
  readonly fileType: number;
  readonly mode: number;
  readonly uid: number;
  readonly gid: number;
  /** Of a regular file. */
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

const FILE_TYPES = new Map<number, number>([
  [constants.S_IFREG, FileType.regular],
  [constants.S_IFDIR, FileType.directory],
  [constants.S_IFLNK, FileType.symlink],
  [constants.S_IFBLK, FileType.block],
  [constants.S_IFCHR, FileType.character],
  [constants.S_IFIFO, FileType.fifo],
  [constants.S_IFSOCK, FileType.socket],
]);
const MAX_LINKS = 0xffff;
const ROOT_PLACE = { index: 0, parent: 0, uniqueId: 0 };
const STAT_BATCH = 256;

export function identityOf({ dev, ino }: BigIntStats): string {
  return `${dev}:${ino}`;
}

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
  const rootStats = await reading(root, stat(root, { bigint: true }));
  if (!rootStats.isDirectory()) throw new DiscfsError('ENOTDIR', `${root} is not a directory`);
  const imageStats =
    image === undefined ? undefined : await stat(image, { bigint: true }).catch(() => undefined);
  const leftOut = imageStats && identityOf(imageStats);
  const files: SourceFile[] = [{ ...(await describe(root, rootStats, ROOT_PLACE)), ...owner() }];
  const linked = new Map<string, SourceFile>();
  let nextUniqueId = FIRST_UNIQUE_ID;

  for (const directory of files) {
    if (!directory.children) continue;
    for await (const { name, path, stats } of list(directory.path, signal)) {
      if (identityOf(stats) === leftOut) continue;
      const uniqueId = nextUniqueId++;
      let file = linked.get(identityOf(stats));
      if (file) {
        addLink(file);
      } else {
        file = await describe(path, stats, {
          index: files.length,
          parent: directory.index,
          uniqueId,
        });
        files.push(file);
        if (file.children) addLink(directory);
        else if (stats.nlink > 1) linked.set(file.identity, file);
      }
      directory.children.push({ name: storing(path, () => encodeName(name)), file, uniqueId });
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

async function* list(
  directory: string,
  signal: AbortSignal | undefined,
): AsyncGenerator<{ name: string; path: string; stats: BigIntStats }> {
  const names = await reading(directory, readdir(directory, { encoding: 'buffer' }));
  names.sort((a, b) => a.compare(b));
  for (let at = 0; at < names.length; at += STAT_BATCH) {
    signal?.throwIfAborted();
    yield* await Promise.all(
      names.slice(at, at + STAT_BATCH).map(async (bytes) => {
        const path = join(directory, bytes.toString());
        const name = storing(path, () => textOf(bytes));
        return { name, path, stats: await reading(path, lstat(path, { bigint: true })) };
      }),
    );
  }
}

async function describe(
  path: string,
  stats: BigIntStats,
  place: typeof ROOT_PLACE,
): Promise<SourceFile> {
  const mode = Number(stats.mode);
  const fileType = FILE_TYPES.get(mode & constants.S_IFMT);
  if (fileType === undefined)
    throw new DiscfsError('ENOTSUP', `${path} is of a type that UDF lacks`);
  const file: SourceFile = {
    path,
    identity: identityOf(stats),
    fileType,
    mode: mode & 0o7777,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    size: stats.isFile() ? Number(stats.size) : 0,
    accessTime: Number(stats.atimeNs / 1000n),
    modifyTime: Number(stats.mtimeNs / 1000n),
    changeTime: Number(stats.ctimeNs / 1000n),
    ...place,
    links: 1,
  };
  if (stats.isDirectory()) file.children = [];
  if (stats.isBlockDevice() || stats.isCharacterDevice()) file.device = deviceOf(stats.rdev);
  if (stats.isSymbolicLink()) {
    const target = await reading(path, readlink(path, 'buffer'));
    file.target = storing(`the target of ${path}`, () => encodeSymlink(textOf(target)));
  }
  return file;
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

export function reading<T>(path: string, work: Promise<T>): Promise<T> {
  return work.catch((error: unknown) => {
    throw failedTo(`read ${path}`, error);
  });
}
