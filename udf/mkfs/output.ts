// Writing to an image so that a sparse one stays sparse, and an old one keeps nothing in our way.

import { yieldOrAbort } from '../../base/cancellation.js';
import type { Image } from '../../image/image.js';
import { usedRanges } from '../../image/used-ranges.js';
import { runsOf } from '../../image/zero-runs.js';

export const CHUNK_BYTES = 4 * 2 ** 20;
/** A sync starts in the background each time that this much has been written. */
const SYNC_BYTES = 64 * 2 ** 20;

export class Output {
  private unsyncedBytes = 0;
  /** The last of the syncs in the background. It fails if any did. */
  private syncing = Promise.resolve();

  constructor(
    private readonly image: Image,
    private readonly blockSize: number,
    private readonly signal: AbortSignal | undefined,
  ) {}

  /** Makes bytes [start, end) zero, writing only where they are not. */
  async clear(start: number, end: number): Promise<void> {
    for await (const [offset, length] of usedRanges(this.image, start, end, this.signal))
      await this.image.write([Buffer.alloc(length)], offset);
  }

  /** `bytes` are whole blocks. */
  async write(block: number, bytes: Buffer): Promise<void> {
    await yieldOrAbort(this.signal);
    const offset = block * this.blockSize;
    for (const { start, end, isZero } of runsOf(bytes)) {
      if (isZero) await this.clear(offset + start, offset + end);
      else await this.image.write([bytes.subarray(start, end)], offset + start);
      if (!isZero) this.unsyncedBytes += end - start;
    }
    if (this.unsyncedBytes >= SYNC_BYTES) await this.syncBehind();
  }

  /** Resolves once every finished write is on stable storage. */
  async sync(): Promise<void> {
    await this.syncing;
    await this.image.sync();
  }

  /** Writes `pieces` one after another, each padded to whole blocks, at each of `starts`. */
  async writePieces(starts: readonly number[], pieces: Iterable<Buffer>): Promise<void> {
    const { blockSize } = this;
    let batch: Buffer[] = [];
    let batchBytes = 0;
    let doneBlocks = 0;
    const flush = async (): Promise<void> => {
      const bytes = Buffer.concat(batch);
      for (const start of starts) await this.write(start + doneBlocks, bytes);
      doneBlocks += bytes.length / blockSize;
      [batch, batchBytes] = [[], 0];
    };
    for (const piece of pieces) {
      const padding = (blockSize - (piece.length % blockSize)) % blockSize;
      batch.push(piece);
      if (padding > 0) batch.push(Buffer.alloc(padding));
      batchBytes += piece.length + padding;
      if (batchBytes >= CHUNK_BYTES) await flush();
    }
    await flush();
  }

  /**
   * The host would otherwise leave the device idle until the last sync. Waiting for the one before
   * keeps each short, so that an abort has little to wait for.
   */
  private syncBehind(): Promise<void> {
    const previous = this.syncing;
    this.unsyncedBytes = 0;
    this.syncing = previous.then(() => this.image.sync());
    this.syncing.catch(() => undefined);
    return previous;
  }
}
