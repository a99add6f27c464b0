// Reads one image's units, has the threads decode them, and keeps count.

import { availableParallelism } from 'node:os';
import type { Budget } from '../../base/budget.js';
import { roundUp } from '../../base/rounding.js';
import { ScratchPool } from '../../base/scratch.js';
import { allFinished } from '../../base/settle.js';
import type { ByteSource } from '../image.js';
import { MIB } from './limits.js';
import { threadCount, withThread, type Errand } from './threads/pool.js';
import type { BatchUnit, Result } from './threads/protocol.js';
import type { StreamEnds } from './threads/thread.js';
import { totalSize, type Packed, type Packing, type StreamCodec } from './units.js';

/** A thread costs about half of this, so a small cache gets few. */
const BUDGET_BYTES_PER_THREAD = 32 * MIB;
const INPUT_PIECE_BYTES = 256 * 1024;
/** A stream from far away is read this many pieces ahead. */
const DISTANT_PIECES = 16;

/** Bytes of a file that are read in one piece, and where they go in a batch's input. */
interface InputRange {
  source: ByteSource;
  offset: number;
  start: number;
  end: number;
}

/** A waiting reader may be behind two batches on each thread. */
export const BATCH_BYTES = 256 * 1024;
const sharedBuffer = (length: number): Buffer => Buffer.from(new SharedArrayBuffer(length));
const outputs = new ScratchPool(0, BATCH_BYTES, sharedBuffer);
/** Shared memory is freed only once every thread has collected it, so large outputs are kept too. */
const largeOutputs = new ScratchPool(0, MIB, sharedBuffer);

export class Decoder {
  readonly maxThreads: number;
  private readonly counters = {
    units: 0,
    damagedUnits: 0,
    bytesIn: 0,
    bytesOut: 0,
    milliseconds: 0,
  };

  constructor(
    readonly budget: Budget,
    threadLimit = Infinity,
  ) {
    const affordable = Math.max(2, Math.floor(budget.size / BUDGET_BYTES_PER_THREAD));
    this.maxThreads = Math.min(availableParallelism(), affordable, threadLimit);
  }

  statistics(): Record<string, number> {
    const milliseconds = Math.round(this.counters.milliseconds);
    return { ...this.counters, milliseconds, threads: threadCount() };
  }

  /** Disposing of the result lets its output's memory be used again. */
  async decodeBatch(units: readonly Packed[], errand: Errand): Promise<Result & Disposable> {
    const { batch, ranges } = plan(units);
    const input = Buffer.allocUnsafeSlow(ranges.at(-1)?.end ?? 0);
    await allFinished(
      ranges.map(({ source, offset, start, end }) =>
        source.read([input.subarray(start, end)], offset, { isBulk: true }),
      ),
    );
    this.counters.bytesIn += input.length;
    const size = totalSize(units);
    return withThread('batch', this, errand, async (thread) => {
      const output = (size <= BATCH_BYTES ? outputs : largeOutputs).take(size);
      const result = await thread.decodeBatch(batch, input, output.bytes);
      return Object.assign(output, this.counted(result, units.length));
    });
  }

  /**
   * Returns why the stream is damaged, if it is. `write` gets the last piece only if it is not.
   * `onRead` is told how many stored bytes have gone in.
   */
  async decodeStream(
    { source, offset, ...packing }: Packed<StreamCodec>,
    errand: Errand,
    write: StreamEnds['write'],
    onRead?: (bytes: number) => void,
  ): Promise<string | undefined> {
    const { counters } = this;
    const next = pieceReader(source, offset, storedBytesOf(packing));
    let bytesIn = 0;
    const ends: StreamEnds = {
      async read() {
        const piece = await next();
        counters.bytesIn += piece?.length ?? 0;
        onRead?.((bytesIn += piece?.length ?? 0));
        return piece;
      },
      write(bytes) {
        counters.bytesOut += bytes.length;
        return write(bytes);
      },
    };
    const result = await withThread('stream', this, errand, (thread) =>
      thread.decodeStream(packing, ends, errand.signal),
    );
    const { output, faults } = this.counted(result, 1);
    if (faults.size === 0) await write(output);
    return faults.get(0);
  }

  private counted(result: Result, units: number): Result {
    this.counters.units += units;
    this.counters.damagedUnits += result.faults.size;
    this.counters.bytesOut += result.output.length;
    this.counters.milliseconds += result.milliseconds;
    return result;
  }
}

/** The length of an xz block leaves out its padding. */
function storedBytesOf({ codec, length }: Packing<string>): number {
  return codec === 'xz' ? roundUp(length, 4) : length;
}

/** Neighbours in a file are read together, and a unit that comes again is read once. */
function plan(units: readonly Packed[]): { batch: BatchUnit[]; ranges: InputRange[] } {
  const ranges: InputRange[] = [];
  const byOffset = new Map<number, InputRange>();
  const batch = units.map((unit): BatchUnit => {
    const { source, offset, codec, length, size, checksum, xzCheck } = unit;
    const stored = storedBytesOf(unit);
    let range = byOffset.get(offset);
    if (range?.source !== source || range.end - range.start !== stored) {
      const last = ranges.at(-1);
      const start = last?.end ?? 0;
      byOffset.set(offset, (range = { source, offset, start, end: start + stored }));
      if (last?.source === source && last.offset + start - last.start === offset)
        last.end += stored;
      else ranges.push({ ...range });
    }
    return { codec, length, size, checksum, xzCheck, start: range.start, end: range.end };
  });
  return { batch, ranges };
}

function pieceReader(source: ByteSource, offset: number, length: number): StreamEnds['read'] {
  const end = offset + length;
  const ahead: Promise<Uint8Array>[] = [];
  return async () => {
    while (offset < end && ahead.length < (source.pace ? DISTANT_PIECES : 1)) {
      const bytes = Buffer.allocUnsafeSlow(Math.min(INPUT_PIECE_BYTES, end - offset));
      const reading = source.read([bytes], offset, { isBulk: true }).then(() => bytes);
      // A failure is met when its piece's turn comes, which may be never.
      reading.catch(() => undefined);
      ahead.push(reading);
      offset += bytes.length;
    }
    return ahead.shift();
  };
}
