// Units that are too large for memory. Each is decoded into a spill when it is first read, and the
// next few with it if the reader is going through them in order.

import { setMaxListeners } from 'node:events';
import { DiscfsError, isOutOfSpace } from '../../../base/errors.js';
import { readScratch } from '../../../base/scratch.js';
import type { Attempt, Origin } from '../../cache/origin.js';
import type { UnitReader } from '../unit-reader.js';
import { SPILL_READ_BYTES, SpillOrigin } from './origin.js';
import { readSparse, type SpillFile } from './spill-file.js';

interface Decoding {
  readonly done: Promise<void>;
  /** One for each request that waits for it. */
  readonly urgencies: Set<() => boolean>;
}

export class OnDemandSpill extends SpillOrigin implements Origin {
  private readonly spilled: Uint8Array;
  private readonly decodings = new Map<number, Decoding>();
  private readonly closing = new AbortController();
  /** How many bytes have been read since the last jump, and where the latest read ended. */
  private run = { bytes: 0, end: 0 };

  constructor(
    private readonly reader: UnitReader,
    private readonly file: SpillFile,
    private readonly unitsAhead: number,
  ) {
    super(reader.table.name, reader.table.layout.size);
    this.spilled = new Uint8Array(reader.table.layout.count);
    setMaxListeners(Infinity, this.closing.signal);
  }

  async fetch({ offset, length, signal, deliver, isUrgent }: Attempt): Promise<void> {
    const { layout } = this.reader.table;
    const isStream = this.noteRead(offset, length);
    for (let at = offset, end = offset + length; at < end && !signal.aborted;) {
      const index = layout.indexAt(at);
      const decoding = this.start(index);
      for (let step = 1; isStream && step <= this.unitsAhead; step++) this.start(index + step);
      decoding?.urgencies.add(isUrgent);
      await decoding?.done.catch((error: unknown) => {
        // To a reader, a full host is a read that failed.
        throw isOutOfSpace(error) ? new DiscfsError('EIO', DiscfsError.partsOf(error)) : error;
      });
      const count = Math.min(SPILL_READ_BYTES, end - at, layout.startOf(index + 1) - at);
      using scratch = readScratch.take(count);
      deliver(await readSparse(this.file.handle, at, scratch.bytes));
      at += count;
    }
  }

  async close(): Promise<void> {
    this.closing.abort();
    await Promise.allSettled([...this.decodings.values()].map(({ done }) => done));
    await this.file.close();
  }

  /** Returns whether the reads look like a stream, for which the next units are worth their cost. */
  private noteRead(offset: number, length: number): boolean {
    const { bytes, end } = this.run;
    const follows = Math.abs(offset - end) <= bytes + length;
    this.run = { bytes: length + (follows ? bytes : 0), end: offset + length };
    return this.run.bytes >= 4 * SPILL_READ_BYTES;
  }

  /** Returns undefined if the unit is in the spill, or is past the end. */
  private start(index: number): Decoding | undefined {
    if (this.spilled[index] !== 0) return undefined;
    let decoding = this.decodings.get(index);
    if (!decoding) {
      const urgencies = new Set<() => boolean>();
      const done = this.decode(index, () => [...urgencies].some((isUrgent) => isUrgent()));
      // If it fails, only a reader who waits for it is told.
      void done.catch(() => undefined).then(() => this.decodings.delete(index));
      this.decodings.set(index, (decoding = { done, urgencies }));
    }
    return decoding;
  }

  private async decode(index: number, isUrgent: () => boolean): Promise<void> {
    let offset = this.reader.table.layout.startOf(index);
    await this.reader.read(index, 1, { signal: this.closing.signal, isUrgent }, async (bytes) => {
      await this.file.write(bytes, offset);
      offset += bytes.length;
    });
    this.spilled[index] = 1;
  }
}
