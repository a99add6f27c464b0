// What a request's handler works with, and the requests that are still being served.

import { constants } from 'node:os';
import { DiscfsError } from '../base/errors.js';
import { Signal } from '../base/signal.js';
import type { Warn } from '../base/warnings.js';
import type { Ccb } from '../fs/ccb.js';
import type { FileSystem } from '../fs/file-system.js';
import type { NodeId } from '../fs/volume.js';
import type { Channel } from './channel.js';
import { errnoOf } from './errno.js';
import { ImplicitOpens } from './implicit-opens.js';
import { InitFlag, ROOT_NODE } from './protocol.js';
import { Reply } from './reply.js';
import { Request } from './request.js';
import { isBeingStopped } from './signals.js';

const { EINTR } = constants.errno;
/** The kernel interrupts a request only once, so a later Ctrl-C has to be looked for. */
const SIGNAL_CHECK_MS = 100;
const STALL_CHECK_MS = 250;

export type Handler = (exchange: Exchange) => void;
export type Handlers = Record<number, Handler>;

interface Pending {
  threadId: number;
  /** A change cannot be taken back, so it is seen through. */
  isInterruptible: boolean;
  timer?: NodeJS.Timeout;
  /** It was pending at the last look too. */
  isStalled?: boolean;
}

export class Exchange {
  readonly request: Request;
  readonly reply: Reply;
  /** Open files by their handles. */
  readonly files = new Map<number, Ccb>();
  readonly implicitOpens: ImplicitOpens;
  /** What both sides support; set by INIT. */
  flags = 0;
  private lastHandle = 0;
  private readonly pending = new Map<number, Pending>();
  /** Counts interrupted requests too, until their work ends. */
  private working = 0;
  private readonly workEnded = new Signal();
  private stallTimer: NodeJS.Timeout | undefined = undefined;

  constructor(
    readonly fs: FileSystem,
    channel: Channel,
    private readonly warn: Warn,
    readonly directIo: boolean,
  ) {
    this.implicitOpens = new ImplicitOpens(fs);
    this.request = new Request(channel.buffer);
    this.reply = new Reply(channel, fs.presentation, fs.volume);
  }

  /** The file that the request is about. */
  get node(): NodeId {
    return this.nodeOf(this.request.node);
  }

  /** The open file whose handle is the request's first argument. */
  get file(): Ccb {
    const ccb = this.files.get(this.request.u64(0));
    if (!ccb) throw new DiscfsError('EBADF', 'no such open file');
    return ccb;
  }

  get hasImplicitOpens(): boolean {
    return (this.flags & InitFlag.NO_OPEN_SUPPORT) !== 0;
  }

  /** The file to read, if that needs no waiting. Handle 0 is a file whose open was not announced. */
  findReadable(): Ccb | undefined {
    return this.request.u64(0) === 0 ? this.implicitOpens.find(this.node) : this.file;
  }

  async withReadable<T>(work: (ccb: Ccb) => Promise<T>): Promise<T> {
    using ccb = this.findReadable()?.retain() ?? (await this.implicitOpens.acquire(this.node));
    return await work(ccb);
  }

  nodeOf(kernelNode: number): NodeId {
    return kernelNode === ROOT_NODE ? this.fs.volume.rootId : kernelNode;
  }

  addFile(ccb: Ccb): number {
    this.files.set(++this.lastHandle, ccb);
    return this.lastHandle;
  }

  /** Replies when a query ends. If its caller is gone by then, `discard` gets the result. */
  replyToQuery<T>(
    work: Promise<T>,
    send: (result: T) => void,
    discard?: (result: T) => void,
  ): void {
    this.track(work, true, send, discard);
  }

  /** Without `send`, the reply says only that it is done. */
  replyToChange<T>(work: Promise<T>, send: (result: T) => void = () => this.reply.empty()): void {
    this.track(work, false, send);
  }

  interrupt(unique: number): void {
    const pending = this.pending.get(unique);
    if (!pending?.isInterruptible) return;
    clearTimeout(pending.timer);
    if (isBeingStopped(pending.threadId)) {
      this.pending.delete(unique);
      this.reply.begin(unique).error(EINTR);
    } else {
      pending.timer = setTimeout(() => this.interrupt(unique), SIGNAL_CHECK_MS);
    }
  }

  fail(unique: number, thrown: unknown): void {
    const errno = errnoOf(thrown, this.warn);
    this.reply.begin(unique).error(errno);
  }

  /** Waits for the requests in flight, then closes the files that the kernel left open. */
  async drain(): Promise<void> {
    while (this.working > 0) await this.workEnded.wait();
    for (const ccb of this.files.values()) ccb[Symbol.dispose]();
    this.files.clear();
    this.implicitOpens.close();
  }

  /**
   * The kernel never interrupts its read-ahead or a direct read. A reader that handles Ctrl-C, as
   * dd and players do, would wait for one for as long as the image stalls.
   */
  private watchForStalls(): void {
    this.stallTimer ??= setTimeout(() => {
      this.stallTimer = undefined;
      for (const [unique, pending] of this.pending) {
        if (pending.isStalled && isBeingStopped(pending.threadId, false)) this.interrupt(unique);
        pending.isStalled = pending.isInterruptible;
      }
      if (this.pending.size > 0) this.watchForStalls();
    }, STALL_CHECK_MS).unref();
  }

  private track<T>(
    work: Promise<T>,
    isInterruptible: boolean,
    send: (result: T) => void,
    discard?: (result: T) => void,
  ): void {
    const { unique, pid } = this.request;
    const pending: Pending = { threadId: pid, isInterruptible };
    this.pending.set(unique, pending);
    this.working++;
    this.watchForStalls();
    const isStillWanted = (): boolean => {
      clearTimeout(pending.timer);
      this.working--;
      this.workEnded.notify();
      return this.pending.delete(unique);
    };
    work.then(
      (result) => {
        try {
          this.reply.begin(unique);
          (isStillWanted() ? send : discard)?.(result);
        } catch (error) {
          this.fail(unique, error);
        }
      },
      (error: unknown) => {
        if (isStillWanted()) this.fail(unique, error);
      },
    );
  }
}
