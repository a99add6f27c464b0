// Copying files out of an image.
//
// Nothing is written outside the target: names hold no "/" and are never dots, a directory is
// entered only once it is known not to be a link, and files are made anew, never opened. The
// host's calls are synchronous, so that nothing we do can come between a check and its use.

import * as host from 'node:fs';
import { codeOf, failedTo, reasonOf } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import { PAGE_SIZE } from '../../ccm/memory/geometry.js';
import type { Ccb } from '../../fs/ccb.js';
import type { Attributes } from '../../fs/volume.js';
import type { Reader, Resolved } from '../reader.js';
import {
  currentUmask,
  makeDirectory,
  makeFifo,
  replace,
  timesOf,
  writeSparsely,
} from './host-files.js';
import { walk } from './tree-walk.js';

/** Small enough to be still in the processor's cache when it is written. */
const PIECE_BYTES = 256 * 1024;
/** After one of these, every further file would fail too. */
const FATAL = new Set(['ENOSPC', 'EDQUOT', 'EROFS']);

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
  private readonly scratch = Buffer.allocUnsafeSlow(PIECE_BYTES);
  private doneBytes = 0;

  constructor(
    private readonly reader: Reader,
    private readonly target: string,
    private readonly events: ExtractEvents,
  ) {}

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
    for await (const step of walk(this.reader, top, (path) => path !== failed)) {
      const { path } = step;
      try {
        if (step.kind === 'failure') this.fail(path, step.error);
        else if (path === '') continue;
        else if (step.kind === 'entry')
          await this.create(this.placeOf(path), path, step.attributes);
        else this.finishDirectory(this.placeOf(path), step.attributes);
      } catch (error) {
        if (FATAL.has(codeOf(error) ?? '')) throw error;
        this.fail((failed = path), error);
      }
    }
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
      const before = this.doneBytes;
      await this.createFile(place, attributes).finally(() =>
        this.events.onProgress((this.doneBytes = before + size)),
      );
    } else if (type === 'fifo') {
      await replace(place, (fresh) => makeFifo(fresh, attributes.mode & 0o777 & ~this.umask));
      host.lutimesSync(place, ...timesOf(attributes));
    } else {
      const what = type === 'socket' ? type : `${type} device`;
      this.events.onWarning({ kind: 'choice', problem: `${path} is a ${what}, and is left out` });
    }
  }

  private async createFile(place: string, attributes: Attributes): Promise<void> {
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
    await replace(place, (fresh) => this.copyFile(fresh, attributes));
    if (key !== undefined) this.linked.set(key, place);
  }

  /** A file that cannot be read whole is not left behind in part. */
  private async copyFile(place: string, attributes: Attributes): Promise<void> {
    using file = await this.reader.fs.open(attributes.id, false);
    const fd = host.openSync(place, 'wx', (attributes.mode & 0o777) | 0o400);
    try {
      if ((await this.copyData(file, fd)) < attributes.size)
        host.ftruncateSync(fd, attributes.size);
      host.futimesSync(fd, ...timesOf(attributes));
    } catch (error) {
      host.unlinkSync(place);
      throw error;
    } finally {
      host.closeSync(fd);
    }
  }

  /** Returns where the last write ended. */
  private async copyData(file: Ccb, fd: number): Promise<number> {
    const { reader } = this;
    const { size } = file.fcb;
    const seek = (offset: number, kind: 'data' | 'hole'): Promise<number> =>
      reader.fs.seek(file, offset, kind).catch((error: unknown) => {
        if (codeOf(error) === 'ENXIO') return size;
        throw error;
      });
    let written = 0;
    for (let offset = 0, end = size; offset < size;) {
      // A page or less has no room for a hole, so the many small files are spared the asking.
      if (size > PAGE_SIZE) {
        offset = await seek(offset, 'data');
        end = await seek(offset, 'hole');
      }
      while (offset < end) {
        const length = Math.min(PIECE_BYTES, end - offset);
        const bytes = await reader.read(file, offset, length, this.scratch);
        written = writeSparsely(fd, bytes, offset) ?? written;
        offset += bytes.length;
        this.events.onProgress(this.doneBytes + offset);
      }
    }
    return written;
  }

  /** The owner keeps every right, or a tree from a read-only disc could not be deleted. */
  private finishDirectory(place: string, attributes: Attributes): void {
    const mode = this.reader.fs.presentation.mode(attributes) & 0o777 & ~this.umask;
    host.chmodSync(place, mode | 0o700);
    host.lutimesSync(place, ...timesOf(attributes));
  }
}
