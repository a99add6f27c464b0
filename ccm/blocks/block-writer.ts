// Turns a paging write of the volume stream into device writes.
//
// A page may hold a changed block beside one that belongs to a file, whose own stream has since
// written it. So dirt is tracked by block, and only dirty blocks ever leave the page.

import { sliceBuffers, totalLength } from '../../base/buffers.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import type { RetryingDevice } from './device.js';

export interface WriteShape {
  blockSize: number;
  deviceSize: number;
  packetBlocks: number;
  /** The medium takes only whole packets. */
  wholePackets: boolean;
  /** Neighbouring packets may go in one call. */
  chained: boolean;
}

type Run = [first: number, end: number];

export class BlockWriter {
  readonly dirtyBlocks = new Set<number>();
  /** Whole-packet writes take turns: two may share a packet. */
  private lastPacketWrite: Promise<unknown> = Promise.resolve();

  constructor(private readonly device: RetryingDevice) {}

  async write(shape: WriteShape, offset: number, buffers: readonly Uint8Array[]): Promise<void> {
    const { blockSize } = shape;
    const first = offset / blockSize;
    const runs = this.dirtyRuns(first, first + totalLength(buffers) / blockSize);
    const bytesOf = ([from, end]: Run): Uint8Array[] =>
      sliceBuffers(buffers, (from - first) * blockSize, (end - from) * blockSize);

    if (shape.wholePackets) {
      const turn = this.lastPacketWrite.then(() => this.writePackets(shape, runs, bytesOf));
      this.lastPacketWrite = turn.catch(() => undefined);
      await turn;
    } else {
      for (const run of runs) await this.send(shape, run[0], bytesOf(run));
    }
    for (const run of runs) this.forget(...run);
  }

  hasDirty(first: number, end: number): boolean {
    return this.dirtyRuns(first, end).length > 0;
  }

  forget(first: number, end: number): void {
    if (end - first <= this.dirtyBlocks.size) {
      for (let block = first; block < end; block++) this.dirtyBlocks.delete(block);
    } else {
      for (const block of this.dirtyBlocks) {
        if (block >= first && block < end) this.dirtyBlocks.delete(block);
      }
    }
  }

  private dirtyRuns(first: number, end: number): Run[] {
    const runs: Run[] = [];
    for (let block = first; block < end; block++) {
      if (!this.dirtyBlocks.has(block)) continue;
      const last = runs.at(-1);
      if (last?.[1] === block) last[1]++;
      else runs.push([block, block + 1]);
    }
    return runs;
  }

  /** The rest of each packet comes from the device, since cached neighbours may be pinned or stale. */
  private async writePackets(
    shape: WriteShape,
    runs: Run[],
    bytesOf: (run: Run) => Uint8Array[],
  ): Promise<void> {
    const { blockSize, packetBlocks, deviceSize } = shape;
    for (let next = 0; next < runs.length;) {
      const group = [runs[next]];
      const first = roundDown(runs[next][0], packetBlocks);
      let end = roundUp(runs[next][1], packetBlocks);
      while (++next < runs.length && runs[next][0] < end + packetBlocks) {
        group.push(runs[next]);
        end = roundUp(runs[next][1], packetBlocks);
      }
      const packets = Buffer.allocUnsafe(Math.min(end * blockSize, deviceSize) - first * blockSize);
      const covered = group.reduce((sum, [from, to]) => sum + (to - from) * blockSize, 0);
      if (covered < packets.length)
        await this.device.transfer('read', [packets], first * blockSize);
      for (const run of group)
        Buffer.concat(bytesOf(run)).copy(packets, (run[0] - first) * blockSize);
      await this.send(shape, first, [packets]);
    }
  }

  private async send(shape: WriteShape, block: number, buffers: Uint8Array[]): Promise<void> {
    for (const piece of chain(shape, block * shape.blockSize, buffers)) {
      await this.device.transfer('write', piece.buffers, piece.offset);
    }
  }
}

/** One transfer, or where I/O is not chained, one per packet. */
export function chain(
  { chained, packetBlocks, blockSize }: WriteShape,
  offset: number,
  buffers: readonly Uint8Array[],
): { offset: number; buffers: readonly Uint8Array[] }[] {
  if (chained) return [{ offset, buffers }];
  const packetBytes = packetBlocks * blockSize;
  const end = offset + totalLength(buffers);
  const pieces = [];
  for (let at = offset; at < end; at = roundDown(at, packetBytes) + packetBytes) {
    const length = roundDown(at, packetBytes) + packetBytes - at;
    pieces.push({ offset: at, buffers: sliceBuffers(buffers, at - offset, length) });
  }
  return pieces;
}
