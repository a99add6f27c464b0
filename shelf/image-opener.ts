// Opens the folder's images over one cache, and lets them reach no file outside it.

import { setMaxListeners } from 'node:events';
import { readdir } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { DiscfsError, invalid } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { JournalStore } from '../fs/journal/store.js';
import type { Volume } from '../fs/volume.js';
import type { Image } from '../image/image.js';
import type { ConfinedFolder, Place } from '../image/local/confined-folder.js';
import { changedError, UnchangingFile } from '../image/local/unchanging-file.js';
import type { ChunkCache } from '../image/cache/chunk-cache.js';
import { unlessAborted } from '../base/abort.js';
import { Cleanup } from '../base/cleanup.js';
import type { DiscOptions } from '../probe/disc.js';
import { findVolumeIn } from '../probe/find-volume.js';
import { unlessAbsent } from '../probe/folder.js';
import { journalFor } from '../probe/journal-path.js';
import { openContainer, type FileAccess } from '../probe/open-container.js';
import { imageOfFile } from '../probe/source.js';
import { ImageTotals } from './image-totals.js';
import type { Sources } from './sources.js';
import { withUnpackedDisc } from './unpacked-disc.js';

/** A file on a network may count on this many threads of the pool. */
const THREADS_PER_FILE = 8;
/** The open images take memory too, so a folder affords half as many decoders as one image does. */
const BUDGET_BYTES_PER_DECODER = 64 * 2 ** 20;

export interface OpenImage {
  volume: Volume;
  image: Image;
  /** False where the volume makes its times up, anew at each opening. */
  recordsTimes: boolean;
  close(): Promise<void>;
}

interface OpenedFile {
  file: UnchangingFile;
  /** As it was asked for, relative to the folder. */
  path: string;
  /** Absolute. */
  realPath: string;
}

export class ImageOpener {
  readonly totals = new ImageTotals();
  /** The options that decide what an image shows. */
  readonly view: string;
  private readonly ending = new AbortController();
  private readonly options: DiscOptions & { signal: AbortSignal };

  constructor(
    private readonly folder: ConfinedFolder,
    private readonly cache: CacheManager,
    private readonly chunks: ChunkCache,
    options: DiscOptions,
    private readonly warn: Warn,
  ) {
    const { raw, type, partition, boot, session, offset, charset } = options;
    this.view = JSON.stringify(
      [raw, type, partition, boot, session, offset, charset].map((value) => value || null),
    );
    const decoderThreads = Math.max(1, Math.floor(chunks.budgetBytes / BUDGET_BYTES_PER_DECODER));
    this.options = {
      ...options,
      decoderThreads,
      onUnpacking: undefined,
      signal: this.ending.signal,
    };
    setMaxListeners(0, this.ending.signal);
  }

  nameOf(path: string): string {
    return join(this.folder.path, path);
  }

  /** Notes in `sources` what it reads, even if it fails. */
  async open(path: string, sources: Sources): Promise<OpenImage> {
    const cleanup = new Cleanup();
    cleanup.add(() => this.cache.forgetEmptyStreams());
    const opening = cleanup.unlessDone(() => this.probe(path, sources, cleanup));
    try {
      return await unlessAborted(opening, this.ending.signal, (late) => late.close());
    } catch (error) {
      this.totals.failedOpens++;
      throw this.ending.signal.aborted
        ? new DiscfsError('ECANCELED', 'the mount is ending')
        : error;
    }
  }

  /** A file that is no image is neither locked nor kept in the cache directory. */
  async openPlain(place: Place): Promise<Image> {
    const name = this.nameOf(place.realPath);
    const file = await UnchangingFile.open(place, { name, locks: false });
    return imageOfFile(file, { realPath: name, threads: THREADS_PER_FILE }, this.chunks, this.warn);
  }

  abort(): void {
    this.ending.abort();
  }

  private async probe(path: string, sources: Sources, cleanup: Cleanup): Promise<OpenImage> {
    const { options, cache, chunks, totals } = this;
    const location = this.nameOf(path);
    const warn: Warn = (warning) =>
      this.warn({ ...warning, problem: naming(location, warning.problem) });
    const opened: OpenedFile[] = [];
    const access = this.accessFor(sources, (file) => opened.push(file));
    const { container, context } = await openContainer(
      location,
      options,
      chunks,
      cleanup,
      warn,
      access,
    );
    const journalAt = (offset: number): JournalStore | undefined => {
      // It lies beside the file itself, whatever link leads to that.
      const usual = journalFor(location, options, `${opened[0].realPath}.journal`, offset);
      return usual && this.journalNamed(usual.name, sources, access);
    };
    const search = { ...context, cache, location, journalAt, seeksJournal: false };
    const found = await findVolumeIn(container, search);
    cleanup.add(() => found.volume.close());
    const isWholeRaw = options.raw && (options.partition ?? options.boot) === undefined;
    const volume = isWholeRaw ? await withUnpackedDisc(found, search) : found.volume;
    // A file that is closed already was only looked at, in the search for a parent.
    for (const part of opened) if (part.file.isOpen) sources.addPart(part.path);
    if (sources.hasMixedVersions) throw changedError(location);
    const image = found.container.stored;
    cleanup.add(totals.add(image));
    const recordsTimes = !['raw', 'audio'].includes(found.info.type);
    return { volume, image, recordsTimes, close: () => cleanup.run() };
  }

  private accessFor(sources: Sources, onOpen: (opened: OpenedFile) => void): FileAccess {
    const pathOf = (location: string): string => relative(this.folder.path, location);
    return {
      open: async (name) => {
        await using place = await sources.find(pathOf(name));
        if (!place)
          throw new DiscfsError('ENOENT', `there is no ${name} inside the mounted folder`);
        if (!place.stats.isFile()) throw invalid(`${name} is not a file`);
        const file = await UnchangingFile.open(place, { name });
        const own = { realPath: this.nameOf(place.realPath), threads: THREADS_PER_FILE };
        onOpen({ file, path: pathOf(name), realPath: own.realPath });
        return await imageOfFile(file, { ...this.options, ...own }, this.chunks, this.warn);
      },
      folderOf: (location, open) => ({
        ownName: basename(location),
        async list(path) {
          await using place = await sources.find(pathOf(join(dirname(location), path)), true);
          return place ? await readdir(place.hostPath).catch(() => undefined) : [];
        },
        open: (path) => unlessAbsent(open(join(dirname(location), path))),
      }),
    };
  }

  /** A journal that a crash left changes what the image shows, so it is a part of the image. */
  private journalNamed(name: string, sources: Sources, access: FileAccess): JournalStore {
    const refuse = (): Promise<never> =>
      Promise.reject(new DiscfsError('EROFS', `${name} is only read`));
    const open = async (): Promise<Image | undefined> => {
      const file = await unlessAbsent(access.open(name));
      if (file) sources.addPart(relative(this.folder.path, name));
      return file;
    };
    return { name, open, create: refuse, remove: refuse };
  }
}

/** Among many images, a message must say which it is about. */
export function naming(location: string, problem: string): string {
  return problem.includes(location) ? problem : `${location}: ${problem}`;
}
