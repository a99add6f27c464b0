// Measures a source's latency and throughput, and from them how much to keep in flight.
//
// The window is what the link delivers in one horizon. While requests end sooner than that, more
// of them raise the throughput and so the window. Once the link is full they only take longer, and
// the window settles where a demand read waits about one horizon behind speculation.

import type { Pace } from '../image.js';

const MIN_WINDOW_BYTES = 512 * 1024;
const FIRST_WINDOW_BYTES = 2 * 1024 * 1024;
const MAX_WINDOW_BYTES = 32 * 1024 * 1024;
/** Below this a request is mostly overhead, so it is the last resort of a small window. */
const SMALL_PIECE_BYTES = 256 * 1024;
/** So is one that would be over sooner than this. */
const SHORT_REQUEST_MS = 10;
const QUICK_BYTES_PER_MS = 200_000;
const BASE_HORIZON_MS = 250;
const ROUND_TRIPS_PER_HORIZON = 4;
/** Queues inflate latency, so the estimate falls at once and rises by this share of a sample. */
const LATENCY_RISE = 0.01;

/** One request, as it is being measured. */
interface Timing {
  readonly startMs: number;
  readonly bytesBefore: number;
  ownBytes: number;
}

export class LinkMeter implements Pace {
  bytesReceived = 0;
  /** The time from a request to its first byte. It is undefined until one has come. */
  latencyMs: number | undefined = undefined;
  /** The rate of all requests together. */
  bytesPerMs = FIRST_WINDOW_BYTES / BASE_HORIZON_MS;

  /** The rate of one request, which may be far lower. */
  private connectionBytesPerMs = 0;

  constructor(private readonly connections: number) {}

  get windowBytes(): number {
    const bytes = Math.round(this.bytesPerMs * this.horizonMs);
    return Math.min(MAX_WINDOW_BYTES, Math.max(MIN_WINDOW_BYTES, bytes));
  }

  get pieceBytes(): number {
    return this.pieceFor(Infinity);
  }

  get isQuick(): boolean {
    return this.bytesPerMs > QUICK_BYTES_PER_MS;
  }

  /** The size of request that spreads `wantedBytes` over the connections. */
  pieceFor(wantedBytes: number): number {
    const { windowBytes } = this;
    const share = Math.min(wantedBytes, windowBytes) / Math.max(4, this.connections);
    const least = Math.max(SMALL_PIECE_BYTES, this.connectionBytesPerMs * SHORT_REQUEST_MS);
    return Math.max(share, Math.min(least, windowBytes / 4));
  }

  begin(nowMs: number): Timing {
    return { startMs: nowMs, bytesBefore: this.bytesReceived, ownBytes: 0 };
  }

  receive(timing: Timing, bytes: number, nowMs: number): void {
    this.bytesReceived += bytes;
    if ((timing.ownBytes += bytes) > bytes) return;
    const sample = nowMs - timing.startMs;
    const known = this.latencyMs ?? sample;
    this.latencyMs = Math.min(sample, known + (sample - known) * LATENCY_RISE);
  }

  /** A quick request with a low rate shows only that little was asked for. */
  end(timing: Timing, nowMs: number): void {
    const durationMs = Math.max(0.1, nowMs - timing.startMs);
    const sample = (this.bytesReceived - timing.bytesBefore) / durationMs;
    this.connectionBytesPerMs += (timing.ownBytes / durationMs - this.connectionBytesPerMs) / 4;
    if (sample > this.bytesPerMs || durationMs > this.horizonMs) {
      this.bytesPerMs += (sample - this.bytesPerMs) / 2;
    }
  }

  private get horizonMs(): number {
    return BASE_HORIZON_MS + ROUND_TRIPS_PER_HORIZON * (this.latencyMs ?? 0);
  }
}
