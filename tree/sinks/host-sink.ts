// A folder of the host as the target of a copy.
//
// Nothing is written outside the target: names hold no "/" and are never dots, a directory is
// entered only once it is known not to be a link, and files are made anew, never opened. The
// host's calls on names are synchronous, so that nothing we do can come between a check and its use.
// Paths are never normalised, since the target may have links and dots that only the kernel can follow.

import { execFileSync } from 'node:child_process';
import * as host from 'node:fs';
import { dirname } from 'node:path';
import { currentUmask } from '../../base/umask.js';
import type { Warn } from '../../base/warnings.js';
import type { TreeEntry } from '../../fs/tree-source.js';
import { runsOf } from '../../image/zero-runs.js';
import { temporaryName, type Fill, type Sink } from '../copy.js';
import { writeRuns, writeRunsNow } from './host-writes.js';

export class HostSink implements Sink<string> {
  readonly largeFileBytes = 4 * 1024 * 1024;
  readonly takesTwoFiles = true;
  private readonly umask = currentUmask();
  /** Where the first name of each hard link went. */
  private readonly linked = new Map<TreeEntry['identity'], string>();

  constructor(private readonly warn: Warn) {}

  /** Whatever else has the name, a link above all, gives way. */
  enter(parent: string, { name }: Pick<TreeEntry, 'name'>): string {
    const path = `${parent}/${name}`;
    const existing = host.lstatSync(path, { throwIfNoEntry: false });
    if (existing?.isDirectory()) return path;
    if (existing) host.unlinkSync(path);
    host.mkdirSync(path);
    return path;
  }

  /** The owner keeps every right, or a tree from a read-only disc could not be deleted. */
  leave(path: string, entry: TreeEntry): void {
    host.chmodSync(path, (entry.mode & 0o777 & ~this.umask) | 0o700);
    host.lutimesSync(path, ...timesOf(entry));
  }

  async add(parent: string, entry: TreeEntry, fill: Fill): Promise<void> {
    const { type, target } = entry;
    const path = `${parent}/${entry.name}`;
    if (type === 'file') return this.addFile(path, entry, fill);
    if (target !== undefined) {
      await replace(path, (fresh) => host.symlinkSync(target, fresh));
    } else if (type === 'fifo') {
      await replace(path, (fresh) => makeFifo(fresh, entry.mode & 0o777 & ~this.umask));
    } else {
      const what = type === 'socket' ? type : `${type} device`;
      this.warn({ kind: 'choice', problem: `${entry.path} is a ${what}, and is left out` });
      return;
    }
    host.lutimesSync(path, ...timesOf(entry));
  }

  private async addFile(path: string, entry: TreeEntry, fill: Fill): Promise<void> {
    const first = this.linked.get(entry.identity);
    if (first === path) return;
    try {
      if (first !== undefined) {
        await replace(path, (fresh) => host.linkSync(first, fresh));
        return;
      }
    } catch {
      // The target's file system has no hard links, or no more of them: a copy will do.
    }
    await replace(path, (fresh) => this.write(fresh, entry, fill));
    if (entry.links > 1) this.linked.set(entry.identity, path);
  }

  /** Holes, and runs of zeros, are left as holes. */
  private async write(path: string, entry: TreeEntry, fill: Fill): Promise<void> {
    const fd = host.openSync(path, 'wx', (entry.mode & 0o777) | 0o400);
    let written = 0;
    try {
      await fill((data) => {
        const runs = runsOf(data.bytes).filter(({ isZero }) => !isZero);
        if (runs.length > 0) written = data.offset + runs[runs.length - 1].end;
        if (entry.size >= this.largeFileBytes) return writeRuns(fd, data, runs);
        writeRunsNow(fd, data, runs);
        return undefined;
      });
      if (written < entry.size) host.ftruncateSync(fd, entry.size);
      host.futimesSync(fd, ...timesOf(entry));
    } catch (error) {
      host.unlinkSync(path);
      throw error;
    } finally {
      host.closeSync(fd);
    }
  }
}

/** The times are text, since Node takes a negative number of seconds to mean now. */
function timesOf({ accessTime, modifyTime }: TreeEntry): [string, string] {
  // Half a microsecond more, for Node rounds down what floating point has made a little less.
  const seconds = (time: number): string => `${(time + (time % 1e6 === 0 ? 0 : 0.5)) / 1e6}`;
  return [seconds(accessTime), seconds(modifyTime)];
}

/** Node has no call for it. */
function makeFifo(path: string, mode: number): void {
  execFileSync('mkfifo', ['-m', mode.toString(8), '--', path], { stdio: 'ignore' });
}

/** `make` fails if its path exists. What is there already stays until its successor is whole. */
async function replace(path: string, make: (path: string) => Promise<void> | void): Promise<void> {
  try {
    await make(path);
    return;
  } catch (error) {
    // Not every `make` tells EEXIST from other failures.
    if (!host.lstatSync(path, { throwIfNoEntry: false })) throw error;
  }
  const fresh = `${dirname(path)}/${temporaryName()}`;
  await make(fresh);
  try {
    host.renameSync(fresh, path);
  } finally {
    host.rmSync(fresh, { force: true });
  }
}
