// Decides where the decoded bytes of a compressed file wait for their readers: in memory, or in a spill.

import type { Account } from '../../base/budget.js';
import type { Image, ImageStatistics, Pace } from '../image.js';
import type { ChunkCache } from '../cache/chunk-cache.js';
import { CacheDirectory } from '../cache/disk-tier/directory.js';
import { keyOf } from '../cache/disk-tier/slot.js';
import type { Origin } from '../cache/origin.js';
import { SlowImage } from '../cache/slow-image.js';
import { MappedImage, type UnitTable } from '../mapped-image.js';
import { addStatistics } from '../statistics.js';
import { Decoder } from './decoder.js';
import { MIB } from './limits.js';
import { tableBytesFor } from './spill/format.js';
import { OnDemandSpill } from './spill/on-demand.js';
import { SpillFile } from './spill/spill-file.js';
import { unpackWhole, type StoredStream } from './spill/whole.js';
import type { Errand } from './threads/pool.js';
import { UnitOrigin } from './unit-origin.js';
import { UnitReader } from './unit-reader.js';

/** A larger unit has room made for it in memory, or else goes to a spill. */
const SMALL_UNIT_BYTES = MIB / 4;
/** One is being read, two are being decoded, and another reader has one. */
const MIN_UNITS_IN_MEMORY = 4;
const WINDOW_BYTES_PER_THREAD = 2 * MIB;

export interface UnpackOptions {
  memory: ChunkCache;
  /** Fewer threads than the memory would allow for one image alone. */
  threadLimit?: number;
  /** The folder and its size, if there is one. */
  cacheDir?: { path: string; limitBytes: number };
  /** Tells the stored bytes from all others, or returns undefined if nothing can. */
  identify(): string | undefined;
  /** Is given each image that is opened here, and must close it before the files. */
  onOpen(image: Image): void;
  signal?: AbortSignal;
  /** Is told of a pass through the whole file. Its last call, even after a failure, has the two equal. */
  onProgress?: (doneBytes: number, totalBytes: number) => void;
}

class UnpackedImage extends SlowImage {
  private readonly tables: Account;

  constructor(
    origin: Origin,
    memory: ChunkCache,
    private readonly file: Image,
    private readonly decoder: Decoder,
    tableBytes: number,
  ) {
    // A file that is far away has done its own retrying.
    super(origin, memory, 0);
    this.tables = memory.budget.account('tables');
    this.tables.set(tableBytes);
  }

  /** Stored bytes that are at hand need no more read-ahead than keeps the threads busy. */
  override pace(): Pace {
    const measured = super.pace();
    if (this.file.pace) return measured;
    const neededBytes = WINDOW_BYTES_PER_THREAD * this.decoder.maxThreads;
    const windowBytes = Math.min(measured.windowBytes, neededBytes);
    const pieceBytes = Math.min(measured.pieceBytes, windowBytes / 4);
    return { windowBytes, pieceBytes, isQuick: measured.isQuick };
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

  override close(): Promise<void> {
    this.tables.set(0);
    return super.close();
  }
}

export class Unpacker {
  private readonly decoder: Decoder;
  /** For the decoding that opening waits for. */
  private readonly errand: Errand;

  constructor(private readonly options: UnpackOptions) {
    this.errand = { signal: options.signal ?? new AbortController().signal, isUrgent: () => true };
    this.decoder = new Decoder(options.memory.budget, options.threadLimit);
  }

  /** For a table of any kinds of unit, each small enough to be decoded in memory. */
  mapped(table: UnitTable, file: Image, parent?: Image): Image {
    return new MappedImage(table, parent ? [file, parent] : [file], this.inMemory(file, table));
  }

  /** Throws if any of these units is damaged. */
  async tryOut(table: UnitTable, indexes: number[]): Promise<void> {
    const reader = new UnitReader(table, this.decoder);
    for (const index of indexes) await reader.read(index, 1, this.errand, () => undefined);
  }

  /** For a file that can only be decoded from its start. */
  whole(file: Image, codec: 'gzip' | 'zstd'): Promise<Image> {
    return this.byPass({ source: file, offset: 0, length: file.size, size: Infinity, codec });
  }

  /** For units that are all compressed, and of any size. */
  async byIndex(file: Image, table: UnitTable): Promise<Image> {
    const { chunkBytes, count } = table.layout;
    if (chunkBytes <= MIB) return this.inMemory(file, table);
    const [unit] = await table.describe(0, 1);
    if (count === 1 && unit.kind === 'compressed')
      return this.byPass({ ...unit, codec: unit.codec === 'xz' ? 'xz' : 'zstd' });
    if (this.options.memory.roomFor(chunkBytes) >= MIN_UNITS_IN_MEMORY)
      return this.inMemory(file, table);
    const spill = await SpillFile.create(file.name, await this.cacheDirectory());
    const reader = new UnitReader(table, this.decoder);
    const origin = new OnDemandSpill(reader, spill, this.decoder.maxThreads);
    return this.serve(file, origin, table.heldBytes);
  }

  private inMemory(file: Image, table: UnitTable): Image {
    const { memory } = this.options;
    const { chunkBytes } = table.layout;
    const reader = new UnitReader(table, this.decoder);
    if (chunkBytes <= SMALL_UNIT_BYTES)
      return this.serve(file, new UnitOrigin(reader), table.heldBytes);
    const units = Math.min(memory.roomFor(chunkBytes), 2 * this.decoder.maxThreads + 2);
    memory.widenTo(units * chunkBytes);
    return this.serve(file, new UnitOrigin(reader, Math.max(1, units - 2)), table.heldBytes);
  }

  private async byPass(stream: StoredStream): Promise<Image> {
    const { onProgress } = this.options;
    const identity = this.options.identify();
    const key = identity === undefined ? undefined : keyOf(identity);
    const pass = { cache: await this.cacheDirectory(), key, errand: this.errand, onProgress };
    const spill = await unpackWhole(stream, this.decoder, pass);
    return this.serve(stream.source, spill, tableBytesFor(spill.size));
  }

  private serve(file: Image, origin: Origin, tableBytes = 0): Image {
    const image = new UnpackedImage(origin, this.options.memory, file, this.decoder, tableBytes);
    this.options.onOpen(image);
    return image;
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
