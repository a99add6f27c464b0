// The third cache tier: one image's chunks in a directory that outlives the process.
//
// Nothing here ever fails a read. A slot that cannot be read or does not match its checksum is a
// miss, and a chunk that cannot be written is dropped. For the same reason nothing is synced.

import { constants } from 'node:fs';
import { open, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import xxhash from 'xxhash-wasm';
import { totalLength } from '../../../base/buffers.js';
import { DiscfsError, reasonOf } from '../../../base/errors.js';
import type { Warn } from '../../../base/warnings.js';
import type { ChunkCache } from '../chunk-cache.js';
import { Chunking } from '../origin.js';
import { CacheDirectory } from './directory.js';
import { HEADER_BYTES, SLOT_BYTES, SlotFormat, slotOffset } from './slot.js';

const { O_RDONLY, O_WRONLY, O_CREAT, O_NOFOLLOW, O_NONBLOCK } = constants;
/** Whatever has taken a segment's name, opening it neither leads elsewhere nor waits. */
const WARY = O_NOFOLLOW | O_NONBLOCK;
/** A write may take a block more at each end than its length says. */
const BLOCK_SLACK_BYTES = 2 * 4096;
/** How long after a failed write no other is tried. */
const REST_MS = 2000;

interface DiskTierOptions {
  directory: string;
  limitBytes: number;
  identity: string;
  imageSize: number;
  /** The chunks that wait to be written count against its bound. */
  memory: ChunkCache;
}

export class DiskTier {
  /** They count chunks. */
  readonly counters = { hits: 0, misses: 0, damagedSlots: 0 };
  /** Called as the backlog shrinks. */
  onProgress: (() => void) | undefined = undefined;
  /** Chunks stay here until they are written, so a load never misses one in between. */
  private readonly backlog = new Map<number, Uint8Array>();
  private writer: Promise<void> | undefined = undefined;
  /** It is 0 until a write has failed. */
  private restsUntilMs = 0;
  private readonly chunking: Chunking;

  private constructor(
    private readonly directory: CacheDirectory,
    private readonly format: SlotFormat,
    private readonly options: DiskTierOptions,
    private readonly warn: Warn,
  ) {
    this.chunking = new Chunking(options.imageSize);
  }

  /** Undefined, after a warning, if the directory cannot be used. */
  static async open(options: DiskTierOptions, warn: Warn): Promise<DiskTier | undefined> {
    const directory = new CacheDirectory(options.directory, options.limitBytes);
    try {
      await directory.prepare();
    } catch (error) {
      warn({
        kind: 'host',
        problem: `cannot use the cache directory ${options.directory}: ${reasonOf(error)}`,
      });
      return undefined;
    }
    return new DiskTier(directory, new SlotFormat(await xxhash(), options.identity), options, warn);
  }

  /** Fetching should wait. With no backlog of its own, it would never be told of progress. */
  get isSwamped(): boolean {
    return this.backlog.size > 0 && this.options.memory.isBacklogFull;
  }

  /** Returns whichever of the chunks it has. `indexes` ascend. */
  async load(indexes: readonly number[]): Promise<Map<number, Uint8Array>> {
    const found = new Map<number, Uint8Array>();
    for (const index of indexes) {
      const bytes = this.backlog.get(index);
      if (bytes) found.set(index, Buffer.from(bytes));
    }
    const runs = runsOf(indexes.filter((index) => !found.has(index)));
    await Promise.allSettled(runs.map((run) => this.readRun(run, found)));
    this.counters.hits += found.size;
    this.counters.misses += indexes.length - found.size;
    return found;
  }

  isWriting(index: number): boolean {
    return this.backlog.has(index);
  }

  /** Writes behind. `bytes` must not change while `isWriting`. */
  store(index: number, bytes: Uint8Array): void {
    if (performance.now() < this.restsUntilMs || this.backlog.has(index)) return;
    this.backlog.set(index, bytes);
    this.options.memory.addBacklog(bytes.length);
    this.writer ??= this.writeBacklog();
  }

  /** Resolves once every stored chunk is written and the directory is within its size. */
  async close(): Promise<void> {
    await this.writer;
    await this.directory.trim().catch(() => undefined);
  }

  private async readRun(run: number[], found: Map<number, Uint8Array>): Promise<void> {
    const file = await this.openSegment(run[0], O_RDONLY);
    try {
      const buffers = run.flatMap((index) => [
        Buffer.alloc(HEADER_BYTES),
        Buffer.allocUnsafeSlow(this.chunking.lengthOf(index)),
      ]);
      const { bytesRead } = await file.readv(buffers, slotOffset(run[0]));
      let isUsed = false;
      for (const [at, index] of run.entries()) {
        const [header, bytes] = buffers.slice(2 * at);
        if (bytesRead < at * SLOT_BYTES + HEADER_BYTES + bytes.length) break;
        const verdict = this.format.judge(index, header, bytes);
        if (verdict === 'damaged') this.counters.damagedSlots++;
        if (verdict !== 'sound') continue;
        found.set(index, bytes);
        isUsed = true;
      }
      if (isUsed) file.utimes(new Date(), new Date()).catch(() => undefined);
    } finally {
      // The reader need not wait: the handle closes after what is pending on it.
      file.close().catch(() => undefined);
    }
  }

  private async writeBacklog(): Promise<void> {
    // One write stays well below the size of even a small directory.
    const maxSlots = Math.ceil(this.options.limitBytes / 8 / SLOT_BYTES);
    do {
      const indexes = [...this.backlog.keys()].sort((a, b) => a - b);
      try {
        for (const run of runsOf(indexes, maxSlots)) await this.writeRun(run);
      } catch (error) {
        if (this.restsUntilMs === 0) {
          this.warn({
            kind: 'host',
            problem: `cannot write to the cache directory: ${reasonOf(error)}`,
            advice: 'reading goes on',
          });
        }
        this.directory.distrust();
        this.restsUntilMs = performance.now() + REST_MS;
        this.dropFromBacklog(this.backlog.keys());
      }
    } while (this.backlog.size > 0);
    this.writer = undefined;
  }

  private async writeRun(run: number[]): Promise<void> {
    const buffers = run.flatMap((index) => {
      const bytes = this.backlog.get(index);
      if (!bytes) throw new Error(`chunk ${index} left the backlog unwritten`);
      return [this.format.headerOf(index, bytes), bytes];
    });
    const length = totalLength(buffers);
    await this.directory.reserve(length + BLOCK_SLACK_BYTES);
    const file = await this.openSegment(run[0], O_WRONLY | O_CREAT);
    try {
      const { bytesWritten } = await file.writev(buffers, slotOffset(run[0]));
      if (bytesWritten < length) throw new DiscfsError('ENOSPC', 'no space left on device');
    } finally {
      await file.close();
    }
    this.dropFromBacklog(run);
  }

  private dropFromBacklog(indexes: Iterable<number>): void {
    for (const index of indexes) {
      this.options.memory.addBacklog(-(this.backlog.get(index)?.length ?? 0));
      this.backlog.delete(index);
    }
    this.onProgress?.();
  }

  private openSegment(index: number, flags: number): Promise<FileHandle> {
    const path = join(this.directory.path, this.format.fileOf(index));
    return open(path, flags | WARY, 0o600);
  }
}

/** Groups ascending indexes into runs of neighbouring slots of one segment. */
function runsOf(indexes: readonly number[], maxLength = Infinity): number[][] {
  const runs: number[][] = [];
  for (const index of indexes) {
    const run = runs.at(-1);
    const continues = run?.at(-1) === index - 1 && slotOffset(index) > 0;
    if (continues && run.length < maxLength) run.push(index);
    else runs.push([index]);
  }
  return runs;
}
