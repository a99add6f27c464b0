// A folder of the host that no path can lead out of, however its links are changed meanwhile.
//
// A path is followed one name at a time, from descriptor to descriptor, and the kernel is never left
// to follow a link. The folder is held by a descriptor too, so a mount over it hides nothing.

import { constants, type BigIntStats } from 'node:fs';
import { open, statfs, type FileHandle } from 'node:fs/promises';
import { relative } from 'node:path';
import { codeOf } from '../../base/errors.js';
import { linkTarget, realPath } from './host-paths.js';

/** The descriptor only names a file. It needs no permission, and disturbs no device or FIFO. */
const O_PATH = 0o10000000;
const { O_DIRECTORY, O_NOFOLLOW } = constants;
const MAX_LINKS = 40;

const namesIn = (path: string): string[] =>
  path.split('/').filter((name) => name !== '' && name !== '.');
const pathOf = ({ fd }: FileHandle): string => `/proc/self/fd/${fd}`;

/** A file or directory that was found. It stays the same one, wherever it is moved. */
export interface FoundFile extends AsyncDisposable {
  /** Leads to it until this is disposed of. */
  readonly hostPath: string;
  /** Where it was found, without links, relative to the folder. */
  readonly realPath: string;
  readonly stats: BigIntStats;
}

export class ConfinedFolder {
  private readonly rootNames: string[];
  private excludedDevice: bigint | undefined = undefined;

  private constructor(
    /** Absolute, and without links. */
    readonly path: string,
    private readonly root: FileHandle,
    private readonly excludedPath: string | undefined,
  ) {
    this.rootNames = namesIn(path);
  }

  /** Whatever is at the canonical path `excluded` counts as outside, and is never touched. */
  static async open(path: string, excluded?: string): Promise<ConfinedFolder> {
    const real = await realPath(path);
    const root = await open(real, constants.O_RDONLY | O_DIRECTORY);
    return new ConfinedFolder(real, root, excluded && relative(real, excluded));
  }

  /** From now on a file system counts as outside, wherever it is mounted. `device` is "major:minor". */
  excludeDevice(device: string): void {
    const [major, minor = 0n] = device.split(':').map(BigInt);
    this.excludedDevice = (major << 8n) | (minor & 0xffn) | ((minor >> 8n) << 20n);
  }

  /** Takes a path below the folder that has no links, and what is there if that is known. */
  excludes(path: string, stats?: BigIntStats): boolean {
    return path === this.excludedPath || (stats !== undefined && stats.dev === this.excludedDevice);
  }

  /** The bytes in use on the file system that holds the folder. */
  async usedBytes(): Promise<number> {
    const { blocks, bfree, bsize } = await statfs(pathOf(this.root));
    return (blocks - bfree) * bsize;
  }

  stat(): Promise<BigIntStats> {
    return this.root.stat({ bigint: true });
  }

  /** Follows the links that stay inside. Undefined if the path leads to nothing, or outside. */
  async find(path: string, isDirectory = false): Promise<FoundFile | undefined> {
    let target = [...this.rootNames, ...namesIn(path)];
    for (let links = 0; links <= MAX_LINKS; links++) {
      const outcome = await this.walk(target, isDirectory);
      if (!Array.isArray(outcome)) return outcome;
      target = outcome;
    }
    return undefined;
  }

  close(): Promise<void> {
    return this.root.close();
  }

  /** Goes along an absolute path as far as its first link or "..", and returns the path that this makes. */
  private async walk(
    target: string[],
    isDirectory: boolean,
  ): Promise<FoundFile | string[] | undefined> {
    const { rootNames } = this;
    const parting = rootNames.findIndex((name, depth) => target[depth] !== name);
    if (parting >= 0) return target[parting] === '..' ? climb(target, parting) : undefined;
    let found = await foundFileOf(await open(pathOf(this.root), O_PATH), '');
    for (let depth = rootNames.length; depth < target.length; depth++) {
      await using parent = found;
      if (target[depth] === '..') return climb(target, depth);
      const real = target.slice(rootNames.length, depth + 1).join('/');
      if (this.excludes(real)) return undefined;
      const hostPath = `${parent.hostPath}/${target[depth]}`;
      // Asking for a directory is also what makes the automounter mount it.
      const flags = isDirectory || depth < target.length - 1 ? O_DIRECTORY : 0;
      const handle = await open(hostPath, O_PATH | O_NOFOLLOW | flags).catch(noneIfAbsent);
      const next = handle && (await foundFileOf(handle, real));
      if (next && !next.stats.isSymbolicLink() && !this.excludes(real, next.stats)) {
        found = next;
        continue;
      }
      await next?.[Symbol.asyncDispose]();
      const link = await linkTarget(hostPath).catch(() => undefined);
      if (link === undefined) return undefined;
      const start = link.startsWith('/') ? [] : target.slice(0, depth);
      return [...start, ...namesIn(link), ...target.slice(depth + 1)];
    }
    return found;
  }
}

/** Takes out the ".." at `depth`, before which there are no links. */
function climb(names: string[], depth: number): string[] {
  return [...names.slice(0, Math.max(0, depth - 1)), ...names.slice(depth + 1)];
}

async function foundFileOf(handle: FileHandle, real: string): Promise<FoundFile> {
  try {
    const stats = await handle.stat({ bigint: true });
    return {
      hostPath: pathOf(handle),
      realPath: real,
      stats,
      [Symbol.asyncDispose]: () => handle.close(),
    };
  } catch (error) {
    await handle.close();
    throw error;
  }
}

/** For `catch`. */
export function noneIfAbsent(error: unknown): undefined {
  if (['ENOENT', 'ENOTDIR', 'ENAMETOOLONG'].includes(codeOf(error) ?? '')) return undefined;
  throw error;
}
