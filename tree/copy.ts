// Copying trees from a source to a sink. What fails is left out and the rest go on, unless every
// further file would fail too.

import { randomBytes } from 'node:crypto';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { yieldOrAbort } from '../base/cancellation.js';
import { codeOf, failedTo, isOutOfSpace } from '../base/errors.js';
import type { FileBytes, TreeEntry, TreeSource } from '../fs/tree-source.js';
import { walk } from './walk.js';

const SMALL_BUFFER_BYTES = 256 * 1024;
/** The walk lets the copy in the background go on after this many steps. */
const STEPS_PER_TURN = 8;

/** Passes all of a file's bytes to `write`, one call at a time. */
export type Fill = (write: (data: FileBytes) => Promise<void> | undefined) => Promise<void>;

/** `Directory` is how a sink names one of its directories. */
export interface Sink<Directory> {
  /** A file of this size or more is read, this much at a time, while it is being written. */
  readonly largeFileBytes: number;
  /** One large file may be copied while the walk goes on to smaller ones. */
  readonly takesTwoFiles: boolean;
  /** Makes a directory, or finds the one that has its name. */
  enter(parent: Directory, entry: TreeEntry): Promise<Directory> | Directory;
  leave(directory: Directory, entry: TreeEntry): Promise<void> | void;
  /** Makes anything but a directory, whole or not at all. What had the name stays until then. */
  add(parent: Directory, entry: TreeEntry, fill: Fill): Promise<void>;
}

export interface CopyControls {
  signal?: AbortSignal;
  /** Is told how many bytes of files have been dealt with. */
  onProgress: (doneBytes: number) => void;
  onFailure: (error: Error) => void;
}

/** For a file that is not yet whole. */
export function temporaryName(): string {
  return `.discfs-${randomBytes(8).toString('hex')}`;
}

export function isFatal(error: unknown): boolean {
  return isOutOfSpace(error) || codeOf(error) === 'EROFS';
}

export class Copier<Entry extends TreeEntry, Directory> {
  private readonly small = Buffer.allocUnsafeSlow(SMALL_BUFFER_BYTES);
  private readonly large: Buffer[];
  /** It stays if it rejects, so that whoever waits for it next gets the error. */
  private background: { parent: Directory; done: Promise<void> } | undefined = undefined;
  private doneBytes = 0;

  /** `verb` is what messages call the work. */
  constructor(
    private readonly verb: string,
    private readonly source: TreeSource<Entry>,
    private readonly sink: Sink<Directory>,
    private readonly controls: CopyControls,
  ) {
    this.large = [0, 1].map(() => Buffer.allocUnsafeSlow(sink.largeFileBytes));
  }

  /** Of a `top` whose name is empty, only what it holds is copied. */
  async copy(top: Entry, into: Directory): Promise<void> {
    const { sink, controls } = this;
    const way = [into];
    let [steps, hasFailed] = [0, false];
    try {
      for await (const step of walk(this.source, top, { enters: () => !hasFailed })) {
        const isTurnDue = this.background && ++steps % STEPS_PER_TURN === 0;
        await (isTurnDue ? nextTurn() : yieldOrAbort(controls.signal));
        if (step.kind === 'failure') this.fail(step.path, step.error);
        if (step.kind === 'failure' || step.entry.name === '') continue;
        const { kind, entry } = step;
        const here = kind === 'leave' ? (way.pop() as Directory) : way[way.length - 1];
        if (this.isLarge(entry) || (kind === 'leave' && here === this.background?.parent))
          await this.background?.done;
        hasFailed = false;
        try {
          if (kind === 'leave') await sink.leave(here, entry);
          else if (entry.type === 'directory') way.push(await sink.enter(here, entry));
          else if (sink.takesTwoFiles && this.isLarge(entry)) this.addInBackground(here, entry);
          else await this.add(here, entry);
        } catch (error) {
          hasFailed = true;
          this.fail(entry.path, error);
        }
      }
    } finally {
      await this.background?.done;
    }
  }

  fail(path: string, error: unknown): void {
    this.controls.signal?.throwIfAborted();
    const failure = failedTo(`${this.verb} ${path || '/'}`, error);
    if (isFatal(error)) throw failure;
    this.controls.onFailure(failure);
  }

  private isLarge({ type, size }: Entry): boolean {
    return type === 'file' && size >= this.sink.largeFileBytes;
  }

  private addInBackground(parent: Directory, entry: Entry): void {
    const done = this.add(parent, entry).catch((error: unknown) => this.fail(entry.path, error));
    this.background = { parent, done };
    done.then(
      () => (this.background = undefined),
      () => undefined,
    );
  }

  private async add(parent: Directory, entry: Entry): Promise<void> {
    if (entry.type === 'symlink') entry.target ??= await this.source.readLink(entry);
    let reported = 0;
    // A file may have grown since it was measured.
    const report = (offset: number): void => {
      const gain = Math.min(offset, entry.size) - reported;
      reported += gain;
      this.controls.onProgress((this.doneBytes += gain));
    };
    try {
      await this.sink.add(parent, entry, (write) => this.copyData(entry, write, report));
    } finally {
      if (entry.type === 'file') report(entry.size);
    }
  }

  private async copyData(
    file: Entry,
    write: Parameters<Fill>[0],
    report: (offset: number) => void,
  ): Promise<void> {
    const isLarge = this.isLarge(file);
    const nextBuffer = (): Buffer => (isLarge ? this.large.reverse()[0] : this.small);
    let writing: Promise<void> | undefined;
    try {
      for await (const data of this.source.read(file, nextBuffer)) {
        if (isLarge) await Promise.all([writing, yieldOrAbort(this.controls.signal)]);
        writing = write(data);
        if (isLarge) writing?.catch(() => undefined);
        else await writing;
        report(data.offset + data.bytes.length);
      }
    } finally {
      await writing;
    }
  }
}
