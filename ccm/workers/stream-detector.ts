// Finds patterns in one open file's reads, and says what to read ahead.
//
// The kernel delivers a sequential reader's requests out of order, so a read belongs to a stream
// if it lands near the stream's end. Random reads land there by chance too, so a stream counts
// only while its reads cover most of the ground it has crossed.
//
// On a slow device read-ahead is dear. Its window is earned by reading, up to the device's pace,
// and is cancelled when the reader goes elsewhere.

import { roundUp } from '../../base/rounding.js';
import type { Pace } from '../../image/image.js';
import { PAGE_SIZE } from '../memory/geometry.js';

const STREAMS_PER_FILE = 4;
const SLACK_BYTES = 1024 * 1024;
/** A stream's first bytes stay cached in any case. */
const KEPT_BYTES = 32 * 1024 * 1024;
const FIRST_WINDOW_BYTES = 128 * 1024;
/** A paced window grows by this many bytes for each one read. */
const WINDOW_EARNED_PER_BYTE = 2;
/** A paced window is topped up in this many steps, so that the device never runs dry. */
const STEPS_PER_WINDOW = 16;
/** A stream counts as left after this many reads elsewhere in the file. */
const FIRST_IDLE_LIMIT = 2;
const MAX_IDLE_LIMIT = 512;

/** Where predictions go. */
export interface ReadAheadSink {
  readonly maxWindowBytes: number;
  /** Rises whenever memory was too short for read-ahead, or its pages went unused. */
  pressure(): number;
  readonly maxPacedWindowBytes: number;
  /** Undefined where the device is quick. */
  paceAt(offset: number): Pace | undefined;
  request(start: number, end: number): void;
  cancel(start: number, end: number): void;
  /** A long stream has passed the range, which would be cheap to read again. */
  release?(start: number, end: number): void;
}

class SequentialStream {
  start = 0;
  end = 0;
  bytesRead = 0;
  reads = 0;
  /** Read-ahead has been requested up to here. */
  aheadEnd = 0;
  /** What lies before this has been released. */
  releasedEnd = 0;
  windowBytes = 0;
  pressureSeen = 0;
  lastUse = 0;
  /** The window is topped up when no more than this is left of it. */
  lowWaterBytes = 0;
  bytesReadAtRefill = 0;
  /** Whether it has read-ahead on a slow device, or had until that was cancelled. */
  state: 'plain' | 'paced' | 'left' = 'plain';
}

export class StreamDetector {
  /** Read-ahead ends on a multiple of this. */
  granularity = PAGE_SIZE;
  private readonly streams: SequentialStream[] = [];
  private readCount = 0;
  private lastOffset = 0;
  private lastStride = 0;
  private isPaced = false;
  /** A stream is given up after this many reads elsewhere in the file. */
  private idleLimit = FIRST_IDLE_LIMIT;

  constructor(
    private readonly sink: ReadAheadSink,
    /** The opener promised to read in order, so the first read is evidence enough. */
    private readonly isSequential: boolean,
  ) {}

  observe(offset: number, length: number): void {
    const stream = this.streamFor(offset, length);
    stream.lastUse = ++this.readCount;
    stream.reads++;
    stream.bytesRead += length;
    stream.end = Math.max(stream.end, offset + length);
    if (this.isPaced) this.noticeSeeks(stream);

    const stride = offset - this.lastOffset;
    const isStrided =
      stride === this.lastStride && this.readCount > 2 && (stride < 0 || stride > length);
    const isDense = stream.bytesRead * 4 >= (stream.end - stream.start) * 3;
    if (isDense && offset >= stream.start && (stream.reads > 1 || this.isSequential)) {
      this.refill(stream, length);
    } else if (isStrided && offset + stride >= 0) {
      this.sink.request(offset + stride, roundUp(offset + stride + length, this.granularity));
    }
    this.lastOffset = offset;
    this.lastStride = stride;
  }

  private streamFor(offset: number, length: number): SequentialStream {
    let stalest: SequentialStream | undefined;
    for (const stream of this.streams) {
      // A young stream gets little slack, so that chance cannot start one.
      const slack = Math.min(SLACK_BYTES, 4 * Math.max(length, stream.bytesRead));
      const isNear = Math.abs(offset - stream.end) <= slack;
      if (isNear && offset + length > stream.start) return stream;
      if (!stalest || stream.lastUse < stalest.lastUse) stalest = stream;
    }
    if (!stalest || this.streams.length < STREAMS_PER_FILE) {
      stalest = new SequentialStream();
      this.streams.push(stalest);
    }
    if (stalest.state === 'paced') this.leave(stalest);
    stalest.state = 'plain';
    stalest.lowWaterBytes = stalest.bytesReadAtRefill = 0;
    stalest.start = stalest.end = offset;
    stalest.releasedEnd = offset + KEPT_BYTES;
    stalest.bytesRead = stalest.reads = stalest.aheadEnd = stalest.windowBytes = 0;
    return stalest;
  }

  /** A stream that comes back was one of several, so the next is given longer. */
  private noticeSeeks(current: SequentialStream): void {
    if (current.state === 'left') {
      current.state = 'plain';
      this.idleLimit = Math.min(MAX_IDLE_LIMIT, 4 * this.idleLimit);
    }
    for (const stream of this.streams) {
      if (stream.state === 'paced' && this.readCount - stream.lastUse >= this.idleLimit) {
        this.leave(stream);
      }
    }
  }

  private leave(stream: SequentialStream): void {
    this.sink.cancel(stream.end, stream.aheadEnd);
    stream.aheadEnd = stream.end;
    stream.state = 'left';
  }

  /** Tops the window up, growing it, or halving it under pressure. */
  private refill(stream: SequentialStream, length: number): void {
    if (stream.aheadEnd - stream.end > stream.lowWaterBytes) return;
    const { sink } = this;
    const start = Math.max(stream.aheadEnd, stream.end);
    const pace = sink.paceAt(stream.end - 1);
    const passed = stream.end - SLACK_BYTES;
    if (passed > stream.releasedEnd) {
      if (pace?.isQuick ?? true) sink.release?.(stream.releasedEnd, passed);
      stream.releasedEnd = passed;
    }
    const maxWindowBytes = pace
      ? Math.min(pace.windowBytes, sink.maxPacedWindowBytes)
      : sink.maxWindowBytes;
    const growth = pace
      ? WINDOW_EARNED_PER_BYTE * (stream.bytesRead - stream.bytesReadAtRefill)
      : stream.windowBytes;
    const pressure = sink.pressure();
    let window =
      pressure > stream.pressureSeen ? stream.windowBytes / 2 : stream.windowBytes + growth;
    if (stream.windowBytes === 0)
      window = this.isSequential ? maxWindowBytes : Math.max(FIRST_WINDOW_BYTES, 2 * length);
    window = stream.windowBytes = Math.min(maxWindowBytes, Math.max(PAGE_SIZE, window));
    const step = pace ? Math.max(FIRST_WINDOW_BYTES, window / STEPS_PER_WINDOW) : Infinity;
    stream.lowWaterBytes = Math.max(window / 2, window - step);
    stream.pressureSeen = pressure;
    stream.bytesReadAtRefill = stream.bytesRead;
    if (pace) {
      stream.state = 'paced';
      this.isPaced = true;
    }
    stream.aheadEnd = roundUp(stream.end + stream.windowBytes, this.granularity);
    if (stream.aheadEnd > start) this.sink.request(start, stream.aheadEnd);
  }
}
