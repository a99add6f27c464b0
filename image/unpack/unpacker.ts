// From a compressed file to the image that is in it.

import { DamageError, orDamage, UnsupportedError } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import type { Image, ImageStatistics, Pace } from '../image.js';
import { sliceOf } from '../joined-image.js';
import type { ChunkCache } from '../cache/chunk-cache.js';
import { CacheDirectory } from '../cache/disk-tier/directory.js';
import { keyOf } from '../cache/disk-tier/slot.js';
import type { Origin } from '../cache/origin.js';
import { SlowImage } from '../cache/slow-image.js';
import type { Track } from '../cd/track.js';
import type { Folder } from '../folder.js';
import { readHeader, type ChdHeader } from '../chd/header.js';
import { readHunks } from '../chd/hunks.js';
import { matchesHash, readMetadata } from '../chd/metadata.js';
import { findParent } from '../chd/parent.js';
import { tracksOf } from '../chd/tracks.js';
import { readCso } from '../cso/cso.js';
import { Decoder, type StoredStream } from './decoder.js';
import type { CompressedFormat } from './detect.js';
import { MAX_PARENTS, MIB } from './limits.js';
import { OnDemandSpill } from './spill/on-demand.js';
import { SpillFile } from './spill/spill-file.js';
import { unpackWhole } from './spill/whole.js';
import { warmUp } from './threads/pool.js';
import { UnitOrigin } from './unit-origin.js';
import { UnitReader } from './unit-reader.js';
import type { UnitList } from './units.js';
import { readXzIndex } from '../xz/xz-index.js';
import { checkFirstFrame, oddFrames, readSeekTable } from '../zstd/zstd-index.js';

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

export interface Unpacked {
  image: Image;
  codecs: string[];
  /** A CHD lists the tracks of a CD. */
  tracks?: Track[] | undefined;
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
    return { ...this.file.statistics?.(), decoding: this.decoder.statistics() };
  }
}

export class Unpacker {
  private readonly decoder: Decoder;

  constructor(
    private readonly options: UnpackOptions,
    private readonly folder: Folder,
    private readonly warn: Warn,
  ) {
    this.decoder = new Decoder(options.memory.budgetBytes, options.threadLimit);
  }

  async open(file: Image, format: CompressedFormat): Promise<Unpacked> {
    switch (format) {
      case 'chd':
        return this.openChd(file);
      case 'cso':
      case 'zso': {
        const { list, codecs } = await readCso(file, format);
        return { image: this.inMemory(file, list), codecs };
      }
      case 'xz':
        return { image: await this.byIndex(file, await readXzIndex(file)), codecs: ['lzma2'] };
      case 'gzip':
        return { image: await this.whole(wholeOf(file, 'gzip')), codecs: ['deflate'] };
      case 'zstd':
        return { image: await this.openZstd(file), codecs: ['zstd'] };
    }
  }

  private async openChd(file: Image): Promise<Unpacked> {
    const header = await readHeader(file);
    warmUp();
    const metadata = await readMetadata(file, header);
    if (!matchesHash(header, metadata))
      this.warn({
        kind: 'damage',
        problem: `the metadata of ${file.name} does not match its SHA-1`,
        advice: 'its tracks may be cut in the wrong places',
      });
    const image = sliceOf(await this.hunksOf(file, header, 0), 0, header.size);
    return { image, codecs: header.tags, tracks: tracksOf(image, metadata) };
  }

  private async hunksOf(file: Image, header: ChdHeader, depth: number): Promise<Image> {
    let parent: Image | undefined;
    if (header.parentHash !== undefined) {
      if (depth === MAX_PARENTS)
        throw new UnsupportedError(`${file.name} is in a chain of over ${MAX_PARENTS} parents`);
      const found = await findParent(file, header.parentHash, this.folder);
      parent = await this.hunksOf(found.file, found.header, depth + 1);
    }
    return this.inMemory(file, await readHunks(file, header, parent));
  }

  /** The frames can still be decoded in order if their table cannot be trusted. */
  private async openZstd(file: Image): Promise<Image> {
    const list = await orDamage(this.soundSeekTable(file));
    if (list instanceof DamageError)
      this.warn({ kind: 'damage', problem: list.message, advice: 'unpacking it from its start' });
    else if (list) return this.byIndex(file, list);
    await checkFirstFrame(file);
    return this.whole(wholeOf(file, 'zstd'));
  }

  private async soundSeekTable(file: Image): Promise<UnitList | undefined> {
    const list = await readSeekTable(file);
    if (!list) return undefined;
    const reader = new UnitReader(list, this.decoder);
    const errand = { signal: this.signal, isUrgent: (): boolean => true };
    for (const index of oddFrames(list)) await reader.read(index, 1, errand, () => undefined);
    return list;
  }

  private async byIndex(file: Image, list: UnitList): Promise<Image> {
    const { chunkBytes, count } = list.layout;
    if (chunkBytes <= MIB) return this.inMemory(file, list);
    if (count === 1) {
      const [unit] = await list.describe(0, 1);
      return this.whole({ ...unit, codec: unit.codec === 'xz' ? 'xz' : 'zstd' });
    }
    if (this.options.memory.roomFor(chunkBytes) >= MIN_UNITS_IN_MEMORY)
      return this.inMemory(file, list);
    const spill = await SpillFile.create(file.name, await this.cacheDirectory());
    const reader = new UnitReader(list, this.decoder);
    return this.serve(file, new OnDemandSpill(reader, spill, this.decoder.maxThreads));
  }

  private inMemory(file: Image, list: UnitList): Image {
    const { memory } = this.options;
    const { chunkBytes } = list.layout;
    const reader = new UnitReader(list, this.decoder);
    if (chunkBytes <= SMALL_UNIT_BYTES) return this.serve(file, new UnitOrigin(reader));
    const units = Math.min(memory.roomFor(chunkBytes), 2 * this.decoder.maxThreads + 2);
    memory.widenTo(units * chunkBytes);
    return this.serve(file, new UnitOrigin(reader, Math.max(1, units - 2)));
  }

  private async whole(stream: StoredStream): Promise<Image> {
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

function wholeOf(file: Image, codec: 'gzip' | 'zstd'): StoredStream {
  return { source: file, offset: 0, length: file.size, size: Infinity, codec };
}
