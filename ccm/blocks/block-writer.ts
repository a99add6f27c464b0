// Turns a paging write of the volume stream into device writes.
//
// A page may hold a changed block beside one that belongs to a file, whose own stream has since
// written it. So dirt is tracked by block, and only dirty blocks ever leave the page.

import { sliceBuffers, totalLength } from '../../base/buffers.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import type { RetryingDevice } from './device.js';

type BlockRun = [first: number, end: number];

export class BlockWriter {
  readonly dirtyBlocks = new Set<number>();
  /** Whole-packet writes take turns: two may share a packet. */
  private lastPacketWrite: Promise<unknown> = Promise.resolve();

  constructor(private readonly device: RetryingDevice) {}

  async write(
    offset: number,
    buffers: readonly Uint8Array[],
    wholePackets: boolean,
  ): Promise<void> {
    const { blockSize } = this.device;
    const first = offset / blockSize;
    const runs = this.dirtyRuns(first, first + totalLength(buffers) / blockSize);
    const bytesOf = ([from, end]: BlockRun): Uint8Array[] =>
      sliceBuffers(buffers, (from - first) * blockSize, (end - from) * blockSize);

    if (wholePackets) {
      const turn = this.lastPacketWrite.then(() => this.writePackets(runs, bytesOf));
      this.lastPacketWrite = turn.catch(() => undefined);
      await turn;
    } else {
      for (const run of runs)
        await this.device.transferPackets('write', bytesOf(run), run[0] * blockSize);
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

  private dirtyRuns(first: number, end: number): BlockRun[] {
    const runs: BlockRun[] = [];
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
    runs: BlockRun[],
    bytesOf: (run: BlockRun) => Uint8Array[],
  ): Promise<void> {
    const { blockSize, packetBlocks, size } = this.device;
    for (let next = 0; next < runs.length;) {
      const group = [runs[next]];
      const first = roundDown(runs[next][0], packetBlocks);
      let end = roundUp(runs[next][1], packetBlocks);
      while (++next < runs.length && runs[next][0] < end + packetBlocks) {
        group.push(runs[next]);
        end = roundUp(runs[next][1], packetBlocks);
      }
      const packets = Buffer.allocUnsafe(Math.min(end * blockSize, size) - first * blockSize);
      const covered = group.reduce((sum, [from, to]) => sum + (to - from) * blockSize, 0);
      if (covered < packets.length)
        await this.device.transfer('read', [packets], first * blockSize);
      for (const run of group)
        Buffer.concat(bytesOf(run)).copy(packets, (run[0] - first) * blockSize);
      await this.device.transferPackets('write', [packets], first * blockSize);
    }
  }
}
