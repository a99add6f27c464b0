// Copying files out of an image.
//
// Nothing is written outside the target: names hold no "/" and are never dots, a directory is
// entered only once it is known not to be a link, and files are made anew, never opened. The
// host's calls on names are synchronous, so that nothing we do can come between a check and its use.

import * as host from 'node:fs';
import { codeOf, failedTo, reasonOf } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import type { Attributes } from '../../fs/volume.js';
import type { Reader, Resolved } from '../reader.js';
import { currentUmask } from '../../base/umask.js';
import { BackgroundCopy } from './background-copy.js';
import { DataCopier, LARGE_FILE_BYTES } from './file-data.js';
import { makeDirectory, makeFifo, replace, timesOf } from './host-files.js';
import { walk } from './tree-walk.js';

/** After one of these, every further file would fail too. */
const FATAL = new Set(['ENOSPC', 'EDQUOT', 'EROFS']);

type Report = (offset: number) => void;

interface ExtractEvents {
  /** A path was not extracted. The rest go on. */
  onFailure(message: string): void;
  onWarning: Warn;
  /** Bytes of files dealt with so far. */
  onProgress(doneBytes: number): void;
}

/** The bytes that `extract` will report as its progress. */
export async function measure(reader: Reader, paths: readonly string[]): Promise<number> {
  let total = 0;
  for (const path of paths) {
    const top = await reader.resolve(path, false).catch(() => undefined);
    if (!top) continue;
    for await (const step of walk(reader, { path, attributes: top.attributes }))
      if (step.kind === 'entry' && step.attributes.type === 'file') total += step.attributes.size;
  }
  return total;
}

/** Each of `paths` keeps its place under `target`, which is made if need be. */
export async function extract(
  reader: Reader,
  target: string,
  paths: readonly string[],
  events: ExtractEvents,
): Promise<void> {
  const extraction = new Extraction(reader, target, events);
  for (const path of paths) {
    const top = await reader.resolve(path, false).catch((error: unknown) => {
      extraction.fail(path, error);
    });
    if (top) await extraction.copyTree(top);
  }
}

class Extraction {
  private readonly umask = currentUmask();
  /** Where the first name of each hard link went. */
  private readonly linked = new Map<number, string>();
  private readonly copier: DataCopier;
  private readonly background = new BackgroundCopy();
  private doneBytes = 0;

  constructor(
    private readonly reader: Reader,
    private readonly target: string,
    private readonly events: ExtractEvents,
  ) {
    this.copier = new DataCopier(reader);
  }

  async copyTree({ names, attributes }: Resolved): Promise<void> {
    const top = { path: names.join('/'), attributes };
    try {
      host.mkdirSync(this.target, { recursive: true });
      for (let depth = 1; depth < names.length; depth++)
        makeDirectory(this.placeOf(names.slice(0, depth).join('/')));
      await this.copySteps(top);
    } catch (error) {
      throw failedTo(`extract to ${this.target}`, error);
    }
  }

  fail(path: string, error: unknown): void {
    this.events.onFailure(`cannot extract ${path || '/'}: ${reasonOf(error)}`);
  }

  /** The target is the user's choice, and may have links and dots that only the kernel can follow. */
  private placeOf(path: string): string {
    return `${this.target}/${path}`;
  }

  private async copySteps(top: { path: string; attributes: Attributes }): Promise<void> {
    let failed: string | undefined;
    try {
      for await (const step of walk(this.reader, top, (path) => path !== failed)) {
        const { path } = step;
        await this.background.takeTurn();
        if (step.kind === 'failure') this.fail(path, step.error);
        else if (path !== '' && !(await this.takeStep(step.kind, path, step.attributes)))
          failed = path;
      }
    } finally {
      await this.background.finish();
    }
  }

  /** Returns false if it failed in a way that leaves the rest worth trying. */
  private async takeStep(
    kind: 'entry' | 'leave',
    path: string,
    attributes: Attributes,
  ): Promise<boolean> {
    const place = this.placeOf(path);
    const isLarge = attributes.type === 'file' && attributes.size >= LARGE_FILE_BYTES;
    if (isLarge || (kind === 'leave' && this.background.isIn(path))) await this.background.finish();
    try {
      if (kind === 'leave') this.finishDirectory(place, attributes);
      else if (!isLarge) await this.create(place, path, attributes);
      else {
        const copy = this.create(place, path, attributes);
        this.background.start(
          path,
          copy.catch((error: unknown) => this.failUnlessFatal(path, error)),
        );
      }
      return true;
    } catch (error) {
      this.failUnlessFatal(path, error);
      return false;
    }
  }

  private failUnlessFatal(path: string, error: unknown): void {
    if (FATAL.has(codeOf(error) ?? '')) throw error;
    this.fail(path, error);
  }

  private async create(place: string, path: string, attributes: Attributes): Promise<void> {
    const { type, id, size } = attributes;
    if (type === 'directory') {
      makeDirectory(place);
    } else if (type === 'symlink') {
      const link = await this.reader.fs.readLink(id);
      await replace(place, (fresh) => host.symlinkSync(link, fresh));
      host.lutimesSync(place, ...timesOf(attributes));
    } else if (type === 'file') {
      let reported = 0;
      const report = (offset: number): void => {
        this.events.onProgress((this.doneBytes += offset - reported));
        reported = offset;
      };
      await this.createFile(place, attributes, report).finally(() => report(size));
    } else if (type === 'fifo') {
      await replace(place, (fresh) => makeFifo(fresh, attributes.mode & 0o777 & ~this.umask));
      host.lutimesSync(place, ...timesOf(attributes));
    } else {
      const what = type === 'socket' ? type : `${type} device`;
      this.events.onWarning({ kind: 'choice', problem: `${path} is a ${what}, and is left out` });
    }
  }

  private async createFile(place: string, attributes: Attributes, report: Report): Promise<void> {
    const { id, inode = id, links } = attributes;
    const key = links > 1 ? inode : undefined;
    const first = key === undefined ? undefined : this.linked.get(key);
    if (first === place) return;
    try {
      if (first !== undefined) {
        await replace(place, (fresh) => host.linkSync(first, fresh));
        return;
      }
    } catch {
      // The target's file system has no hard links, or no more of them: a copy will do.
    }
    await replace(place, (fresh) => this.copyFile(fresh, attributes, report));
    if (key !== undefined) this.linked.set(key, place);
  }

  /** A file that cannot be read whole is not left behind in part. */
  private async copyFile(place: string, attributes: Attributes, report: Report): Promise<void> {
    const { fs } = this.reader;
    using file = fs.tryOpen(attributes.id, false) ?? (await fs.open(attributes.id, false));
    const fd = host.openSync(place, 'wx', (attributes.mode & 0o777) | 0o400);
    try {
      if ((await this.copier.copy(file, fd, report)) < attributes.size)
        host.ftruncateSync(fd, attributes.size);
      host.futimesSync(fd, ...timesOf(attributes));
    } catch (error) {
      host.unlinkSync(place);
      throw error;
    } finally {
      host.closeSync(fd);
    }
  }

  /** The owner keeps every right, or a tree from a read-only disc could not be deleted. */
  private finishDirectory(place: string, attributes: Attributes): void {
    const mode = this.reader.fs.presentation.mode(attributes) & 0o777 & ~this.umask;
    host.chmodSync(place, mode | 0o700);
    host.lutimesSync(place, ...timesOf(attributes));
  }
}
