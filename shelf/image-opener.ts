// Opens the folder's images over one cache, and lets them reach no file outside it.

import { setMaxListeners } from 'node:events';
import { readdir } from 'node:fs/promises';
import { basename, dirname, join, relative } from 'node:path';
import { unlessAborted } from '../base/abort.js';
import { Cleanup } from '../base/cleanup.js';
import { DiscfsError, invalid } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { JournalStore } from '../fs/journal/store.js';
import type { Volume } from '../fs/volume.js';
import type { Image, ImageStatistics } from '../image/image.js';
import type { ConfinedFolder, FoundFile } from '../image/local/confined-folder.js';
import { changedError, UnchangingFile } from '../image/local/unchanging-file.js';
import type { ChunkCache } from '../image/cache/chunk-cache.js';
import { addStatistics } from '../image/statistics.js';
import type { FileAccess } from '../probe/access.js';
import { openDisc, type DiscOptions } from '../probe/disc.js';
import { unlessAbsent } from '../probe/folder.js';
import { journalFor } from '../probe/journal-path.js';
import { imageOfFile } from '../probe/source.js';
import type { Sources } from './sources.js';

/** A file on a network may count on this many threads of the pool. */
const THREADS_PER_FILE = 8;
/** The open images take memory too, so a folder affords half as many decoders as one image does. */
const BUDGET_BYTES_PER_DECODER = 64 * 2 ** 20;
/** About what an open image takes of the heap, besides what its driver charges. */
const OPEN_IMAGE_BYTES = 12 * 1024;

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
  /** The options that decide what an image shows. */
  readonly view: string;
  private readonly counts = { opens: 0, failedOpens: 0 };
  private readonly images = new Set<Image>();
  private readonly ofClosed: ImageStatistics = {};
  private readonly ending = new AbortController();
  private readonly options: DiscOptions;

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
    const decoderThreads = Math.max(1, Math.floor(chunks.budget.size / BUDGET_BYTES_PER_DECODER));
    this.options = {
      ...options,
      decoderThreads,
      onUnpacking: undefined,
      showsUnpacked: true,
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
      // A file of the host that hangs must not hold up the end.
      return await unlessAborted(opening, this.ending.signal);
    } catch (error) {
      this.counts.failedOpens++;
      if (!this.ending.signal.aborted) throw error;
      opening.then((late) => late.close()).catch(() => undefined);
      throw new DiscfsError('ECANCELED', 'the mount is ending');
    }
  }

  /** A file that is no image is neither locked nor kept in the cache directory. */
  async openPlain(found: FoundFile): Promise<Image> {
    const name = this.nameOf(found.realPath);
    const file = await UnchangingFile.open(found, { name, locks: false });
    return imageOfFile(file, { realPath: name, threads: THREADS_PER_FILE }, this.chunks, this.warn);
  }

  /** Adds up the counters of all the images that have been opened. */
  statistics(): ImageStatistics {
    const sums = structuredClone(this.ofClosed);
    for (const image of this.images) addStatistics(sums, image.statistics?.());
    return { ...sums, folder: { openImages: this.images.size, ...this.counts } };
  }

  abort(): void {
    this.ending.abort();
  }

  private async probe(path: string, sources: Sources, cleanup: Cleanup): Promise<OpenImage> {
    const { options, cache, chunks, images } = this;
    const location = this.nameOf(path);
    const warn: Warn = (warning) =>
      this.warn({ ...warning, problem: naming(location, warning.problem) });
    const opened: OpenedFile[] = [];
    const access = this.accessFor(location, sources, opened);
    const disc = await openDisc(location, options, warn, { access, cache, memory: chunks });
    cleanup.add(() => disc.close());
    // A file that is closed already was only looked at, in the search for a parent.
    for (const part of opened) if (part.file.isOpen) sources.addPart(part.path);
    if (sources.hasMixedVersions) throw changedError(location);
    const { volume, image, info } = disc;
    this.counts.opens++;
    images.add(image);
    const account = cache.budget.account('shelf');
    account.charge(OPEN_IMAGE_BYTES);
    cleanup.add(() => {
      account.close();
      images.delete(image);
      addStatistics(this.ofClosed, image.statistics?.(), true);
    });
    const recordsTimes = !['raw', 'audio'].includes(info.type);
    return { volume, image, recordsTimes, close: () => cleanup.run() };
  }

  private accessFor(location: string, sources: Sources, opened: OpenedFile[]): FileAccess {
    const pathOf = (name: string): string => relative(this.folder.path, name);
    const access: FileAccess = {
      location,
      open: async (name) => {
        await using found = await sources.find(pathOf(name));
        if (!found)
          throw new DiscfsError('ENOENT', `there is no ${name} inside the mounted folder`);
        if (!found.stats.isFile()) throw invalid(`${name} is not a file`);
        const file = await UnchangingFile.open(found, { name });
        const own = { realPath: this.nameOf(found.realPath), threads: THREADS_PER_FILE };
        opened.push({ file, path: pathOf(name), realPath: own.realPath });
        return await imageOfFile(file, { ...this.options, ...own }, this.chunks, this.warn);
      },
      folder: (open) => ({
        ownName: basename(location),
        async list(path) {
          await using found = await sources.find(pathOf(join(dirname(location), path)), true);
          return found ? await readdir(found.hostPath).catch(() => undefined) : [];
        },
        open: (path) => unlessAbsent(open(join(dirname(location), path))),
      }),
      journals: () => Promise.resolve({ journalAt, seeksJournal: false }),
    };
    const journalAt = (offset: number): JournalStore | undefined => {
      // It lies beside the file itself, whatever link leads to that.
      const usual = journalFor(location, this.options, `${opened[0].realPath}.journal`, offset);
      return usual && this.journalNamed(usual.name, sources, access);
    };
    return access;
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
