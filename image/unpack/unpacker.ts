// Decides where the decoded bytes of a compressed file wait for their readers: in memory, or in a spill.

import type { Image, ImageStatistics, Pace } from '../image.js';
import type { ChunkCache } from '../cache/chunk-cache.js';
import { CacheDirectory } from '../cache/disk-tier/directory.js';
import { keyOf } from '../cache/disk-tier/slot.js';
import type { Origin } from '../cache/origin.js';
import { SlowImage } from '../cache/slow-image.js';
import { addStatistics } from '../statistics.js';
import { Decoder, type StoredStream } from './decoder.js';
import { MIB } from './limits.js';
import { OnDemandSpill } from './spill/on-demand.js';
import { SpillFile } from './spill/spill-file.js';
import { unpackWhole } from './spill/whole.js';
import { UnitOrigin } from './unit-origin.js';
import { UnitReader } from './unit-reader.js';
import type { UnitList } from './units.js';

/** A larger unit has room made for it in memory, or else goes to a spill. */
const SMALL_UNIT_BYTES = MIB / 4;
/** One is being read, two are being decoded, and another reader has one. */
const MIN_UNITS_IN_MEMORY = 4;
const WINDOW_BYTES_PER_THREAD = 2 * MIB;

export interface UnpackOptions {
  memory: ChunkCache;
  /** Fewer threads than the memory would allow for one image alone. */
  threadLimit?: number | undefined;
  /** The folder and its size, if there is one. */
  cacheDir?: { path: string; limitBytes: number } | undefined;
  /** Tells the stored bytes from all others, or returns undefined if nothing can. */
  identify(): string | undefined;
  /** Is given each image that is opened here, and must close it before the files. */
  onOpen(image: Image): void;
  signal?: AbortSignal | undefined;
  /** Is told of a pass through the whole file. Its last call, even after a failure, has the two equal. */
  onProgress?: ((doneBytes: number, totalBytes: number) => void) | undefined;
}

class UnpackedImage extends SlowImage {
  constructor(
    origin: Origin,
    memory: ChunkCache,
    private readonly file: Image,
    private readonly decoder: Decoder,
  ) {
    // A file that is far away has done its own retrying.
    super(origin, { retries: 0, memory });
  }

  /** Stored bytes that are at hand need no more read-ahead than keeps the threads busy. */
  override pace(): Pace {
    const measured = super.pace();
    if (this.file.pace) return measured;
    const windowBytes = Math.min(
      measured.windowBytes,
      WINDOW_BYTES_PER_THREAD * this.decoder.maxThreads,
    );
    return {
      windowBytes,
      pieceBytes: Math.min(measured.pieceBytes, windowBytes / 4),
      isQuick: measured.isQuick,
    };
  }

  override abort(): void {
    super.abort();
    this.file.abort?.();
  }

  override statistics(): ImageStatistics {
    const sums = { decoding: this.decoder.statistics() };
    addStatistics(sums, this.file.statistics?.());
    return sums;
  }
}

export class Unpacker {
  private readonly decoder: Decoder;

  constructor(private readonly options: UnpackOptions) {
    this.decoder = new Decoder(options.memory.budget, options.threadLimit);
  }

  /** Throws if any of these units is damaged. */
  async tryOut(list: UnitList, indexes: number[]): Promise<void> {
    const reader = new UnitReader(list, this.decoder);
    const errand = { signal: this.signal, isUrgent: (): boolean => true };
    for (const index of indexes) await reader.read(index, 1, errand, () => undefined);
  }

  /** For a file that can only be decoded from its start. */
  whole(file: Image, codec: 'gzip' | 'zstd'): Promise<Image> {
    return this.byPass({ source: file, offset: 0, length: file.size, size: Infinity, codec });
  }

  /** For units of any size. */
  async byIndex(file: Image, list: UnitList): Promise<Image> {
    const { chunkBytes, count } = list.layout;
    if (chunkBytes <= MIB) return this.inMemory(file, list);
    if (count === 1) {
      const [unit] = await list.describe(0, 1);
      return this.byPass({ ...unit, codec: unit.codec === 'xz' ? 'xz' : 'zstd' });
    }
    if (this.options.memory.roomFor(chunkBytes) >= MIN_UNITS_IN_MEMORY)
      return this.inMemory(file, list);
    const spill = await SpillFile.create(file.name, await this.cacheDirectory());
    const reader = new UnitReader(list, this.decoder);
    return this.serve(file, new OnDemandSpill(reader, spill, this.decoder.maxThreads));
  }

  inMemory(file: Image, list: UnitList): Image {
    const { memory } = this.options;
    const { chunkBytes } = list.layout;
    const reader = new UnitReader(list, this.decoder);
    if (chunkBytes <= SMALL_UNIT_BYTES) return this.serve(file, new UnitOrigin(reader));
    const units = Math.min(memory.roomFor(chunkBytes), 2 * this.decoder.maxThreads + 2);
    memory.widenTo(units * chunkBytes);
    return this.serve(file, new UnitOrigin(reader, Math.max(1, units - 2)));
  }

  private async byPass(stream: StoredStream): Promise<Image> {
    const { onProgress } = this.options;
    const identity = this.options.identify();
    const key = identity === undefined ? undefined : keyOf(identity);
    const pass = { cache: await this.cacheDirectory(), key, signal: this.signal, onProgress };
    return this.serve(stream.source, await unpackWhole(stream, this.decoder, pass));
  }

  private serve(file: Image, origin: Origin): Image {
    const image = new UnpackedImage(origin, this.options.memory, file, this.decoder);
    this.options.onOpen(image);
    return image;
  }

  private get signal(): AbortSignal {
    return this.options.signal ?? new AbortController().signal;
  }

  /** If the folder cannot be used, opening the file has warned of that. */
  private async cacheDirectory(): Promise<CacheDirectory | undefined> {
    const { cacheDir } = this.options;
    const directory = cacheDir && new CacheDirectory(cacheDir.path, cacheDir.limitBytes);
    return directory?.prepare().then(
      () => directory,
      () => undefined,
    );
  }
}
