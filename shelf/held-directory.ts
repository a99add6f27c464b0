// A directory of the host, held open while many of its names are examined.

import { isUtf8 } from 'node:buffer';
import type { BigIntStats } from 'node:fs';
import { lstat, readdir } from 'node:fs/promises';
import { posix } from 'node:path';
import { DiscfsError } from '../base/errors.js';
import { noneIfAbsent, type FoundFile } from '../image/local/confined-folder.js';
import type { ShelfContext } from './context.js';

export interface Examined {
  /** For a link, those of what it leads to. */
  stats: BigIntStats;
  /** Where a link leads, relative to the mounted folder. */
  linkTo?: string;
}

export class HeldDirectory implements Disposable {
  /** The opener, and each call that is under way: one that hangs outlives the opener. */
  private users = 1;

  private constructor(
    private readonly context: ShelfContext,
    private readonly found: FoundFile,
  ) {}

  static async open(context: ShelfContext, path: string): Promise<HeldDirectory> {
    const found = await context.folder.find(path, true);
    // What has become a link is shown as one, and is no longer this directory.
    if (found?.realPath === path) return new HeldDirectory(context, found);
    await found?.[Symbol.asyncDispose]();
    throw new DiscfsError('ENOENT', `${context.opener.nameOf(path)} is gone`);
  }

  get stats(): BigIntStats {
    return this.found.stats;
  }

  async names(): Promise<string[]> {
    const all = await readdir(this.found.hostPath, 'buffer');
    const names = all.filter((name) => isUtf8(name)).map(String);
    if (names.length < all.length)
      this.context.warn({
        kind: 'host',
        problem: `names in ${this.context.opener.nameOf(this.found.realPath)} that are not UTF-8 are not shown`,
        advice: 'rename them',
      });
    return names;
  }

  /** Undefined unless the name leads to a regular file or a directory inside the mounted folder. */
  async examine(name: string): Promise<Examined | undefined> {
    const { folder } = this.context;
    const path = posix.join(this.found.realPath, name);
    if (folder.excludes(path)) return undefined;
    // A caller that has been given up on may still come, when the descriptor's number is another's.
    if (this.users === 0) throw new DiscfsError('EBADF', 'the directory has been closed');
    this.users++;
    const stats = await lstat(`${this.found.hostPath}/${name}`, { bigint: true })
      .catch(noneIfAbsent)
      .finally(() => this[Symbol.dispose]());
    if (!stats || folder.excludes(path, stats)) return undefined;
    if (!stats.isSymbolicLink()) return isShown(stats) ? { stats } : undefined;
    await using target = await folder.find(path);
    return target && isShown(target.stats)
      ? { stats: target.stats, linkTo: target.realPath }
      : undefined;
  }

  [Symbol.dispose](): void {
    if (--this.users === 0) this.found[Symbol.asyncDispose]().then(undefined, () => undefined);
  }
}

function isShown(stats: BigIntStats): boolean {
  return stats.isFile() || stats.isDirectory();
}
