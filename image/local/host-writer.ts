// Ways to get writes to a local file sooner. None changes what a write or a sync promises.

import type { Addon } from '../../native/addon.js';
import type { Placed } from '../image.js';

const MAX_PIECES = 64;
/** After this many bytes the host is asked to start on its disk, which leaves little for a sync. */
const WRITE_BACK_BYTES = 8 * 1024 * 1024;

interface Batch {
  /** For each piece: its place in the file, its address and its length. */
  readonly table: number[];
  /** How many of the pieces were written. */
  readonly written: Promise<number>;
}

export class HostWriter {
  private gathering: Batch | undefined = undefined;
  private lastBatch: Promise<unknown> | undefined = undefined;
  private readonly jobs = new Set<Promise<unknown>>();
  private unstartedBytes = 0;
  private isStarting = false;
  private isClosed = false;

  constructor(
    private readonly addon: Addon,
    private readonly fd: number,
  ) {}

  /**
   * Small writes that come together, or while others are being written, share one trip to the thread
   * pool, which costs more than any of them. False if this one was not written whole. The caller keeps
   * `buffers` alive.
   */
  async writeWithOthers(buffers: readonly Uint8Array[], offset: number): Promise<boolean> {
    if (this.isClosed) return false;
    const batch = (this.gathering ??= this.newBatch());
    for (const buffer of buffers) {
      batch.table.push(offset, this.addon.addressOf(buffer), buffer.length);
      offset += buffer.length;
    }
    const pieces = batch.table.length / 3;
    if (pieces >= MAX_PIECES) this.gathering = undefined;
    return (await batch.written) >= pieces;
  }

  /** The caller keeps the bytes alive. */
  async writeAndSync(...pieces: [Placed, Placed]): Promise<boolean> {
    if (this.isClosed) return false;
    const table = pieces.flatMap(({ bytes, offset }) => [
      offset,
      this.addon.addressOf(bytes),
      bytes.length,
    ]);
    return this.track(this.addon.writeAndSync(this.fd, Float64Array.from(table)));
  }

  noteWritten(bytes: number): void {
    this.unstartedBytes += bytes;
    if (this.unstartedBytes < WRITE_BACK_BYTES || this.isStarting || this.isClosed) return;
    this.unstartedBytes = 0;
    this.isStarting = true;
    void this.track(this.addon.startWriteBack(this.fd)).then(() => (this.isStarting = false));
  }

  /** The descriptor must stay open until this resolves. */
  async close(): Promise<void> {
    this.isClosed = true;
    await Promise.all(this.jobs);
  }

  private newBatch(): Batch {
    const send = async (): Promise<number> => {
      await this.lastBatch;
      await new Promise((resolve) => process.nextTick(resolve));
      if (this.gathering === batch) this.gathering = undefined;
      return this.addon.writePieces(this.fd, Float64Array.from(batch.table));
    };
    const batch: Batch = { table: [], written: this.track(send()) };
    this.lastBatch = batch.written;
    return batch;
  }

  private track<T>(job: Promise<T>): Promise<T> {
    this.jobs.add(job);
    return job.finally(() => this.jobs.delete(job));
  }
}
