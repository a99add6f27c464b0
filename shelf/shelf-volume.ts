// A folder of images as one volume. It passes each id to the node or the image that has it.

import type { BigIntStats } from 'node:fs';
import type { Account } from '../base/budget.js';
import { DiscfsError } from '../base/errors.js';
import type {
  Attributes,
  NodeId,
  Volume,
  VolumeNode,
  VolumeUsage,
  XattrReader,
} from '../fs/volume.js';
import { FRESH_MS, type ShelfContext } from './context.js';
import { HostDirectory } from './host-directory.js';
import { Entries, FIRST_INNER_ID, IdRanges } from './ids.js';
import type { ImageDirectory } from './image-directory.js';
import { Versions, type ImageVersion } from './image-version.js';
import { innerNode } from './inner-nodes.js';
import { OpenSet, type OpenLimits } from './reopenable.js';
import type { ReopeningFile } from './reopening-file.js';

/** A plain file costs nothing to open again. */
const FILE_LIMITS: OpenLimits = { spare: 0, held: 256 };
/** An id that would lie further into an image than this is not that image's. */
const MAX_RECALLED_ID = 2 ** 38;
const BLOCK_BYTES = 2048;

export class ShelfVolume implements Volume {
  readonly writable = false;
  readonly rootId: NodeId;
  /** Its nodes stand for a driver's, and those that live long make the heap grow far beyond them. */
  readonly pagesPerFcb = 8;
  /** Listing a folder asks for each name's, so an image's own directory has none. */
  readonly xattrs: XattrReader = {
    list: async (id) =>
      (await this.withXattrs(id, (xattrs, innerId) => xattrs.list(innerId))) ?? [],
    get: (id, name) => this.withXattrs(id, (xattrs, innerId) => xattrs.get(innerId, name)),
  };
  private readonly context: ShelfContext;
  private readonly root: HostDirectory;
  private unloadListener: ((id: NodeId) => void) | undefined = undefined;
  private survey: Promise<ImageDirectory[]> | undefined = undefined;

  constructor(
    parts: Pick<ShelfContext, 'folder' | 'clock' | 'warn' | 'opener'>,
    rootStats: BigIntStats,
    private readonly hostUsedBytes: number,
    imageLimits: OpenLimits,
    account: Account,
  ) {
    const unload = (id: NodeId): void => this.unloadListener?.(id);
    this.context = {
      ...parts,
      unload,
      entries: new Entries(account, unload),
      ranges: new IdRanges(account),
      versions: new Versions(account),
      openImages: new OpenSet(parts.clock, imageLimits, parts.warn),
      openFiles: new OpenSet(parts.clock, FILE_LIMITS, parts.warn),
    };
    this.root = HostDirectory.root(this.context, rootStats);
    this.rootId = this.root.attributes.id;
  }

  async load(id: NodeId): Promise<VolumeNode> {
    const { entries, ranges } = this.context;
    if (!entries.knows(id) && !ranges.find(id)) await this.recall(id);
    const entry = entries.get(id);
    if (entry) return entry;
    const inner = this.innerOf(id);
    if (!inner) throw new DiscfsError('ESTALE', `file ${id} has been changed or removed`);
    const { version, innerId } = inner;
    return version.use(async (driver) =>
      innerNode(version, driver, await driver.volume.load(innerId)),
    );
  }

  tryLoad(id: NodeId): VolumeNode | undefined {
    const inner = this.innerOf(id);
    if (!inner) return this.context.entries.get(id);
    const driver = inner.version.driver.tryUse();
    const node = driver?.volume.tryLoad?.(inner.innerId);
    return driver && node && innerNode(inner.version, driver, node);
  }

  tryDescribe(id: NodeId): Attributes | undefined {
    const inner = this.innerOf(id);
    if (!inner) return this.context.entries.get(id)?.attributes;
    const driver = inner.version.driver.tryUse();
    const attributes = driver?.volume.tryDescribe?.(inner.innerId);
    return driver && attributes && inner.version.attributesOf(driver, attributes);
  }

  validSeconds(id: NodeId): number {
    return id < FIRST_INNER_ID ? FRESH_MS / 1000 : Infinity;
  }

  hold(file: ReopeningFile): Promise<Disposable> {
    return file.access.hold();
  }

  onUnload(listener: (id: NodeId) => void): void {
    this.unloadListener = listener;
  }

  /** Adding up the images would open them all, and Samba takes a size of 0 for a fault. */
  usage(): VolumeUsage {
    const blocks = Math.max(1, Math.ceil(this.hostUsedBytes / BLOCK_BYTES));
    return { blockSize: BLOCK_BYTES, blocks, freeBlocks: 0, files: 0 };
  }

  sync(): Promise<void> {
    return Promise.resolve();
  }

  /** Fails the openings and slow reads that are under way, and all later ones. */
  abort(): void {
    const { opener, openImages, openFiles } = this.context;
    for (const part of [opener, openImages, openFiles]) part.abort();
  }

  async close(): Promise<void> {
    this.abort();
    await Promise.all([this.context.openImages.close(), this.context.openFiles.close()]);
  }

  private innerOf(id: NodeId): { version: ImageVersion; innerId: NodeId } | undefined {
    const range = this.context.ranges.find(id);
    const version = range && this.context.versions.get(range.fingerprint);
    return version && { version, innerId: range.innerId };
  }

  /**
   * An id of an earlier mount is a hash, so the folder is gone through, once, to see whose it is.
   * The kernel checks the generation.
   */
  private async recall(id: NodeId): Promise<void> {
    const images = await (this.survey ??= this.root.survey());
    if (id < FIRST_INNER_ID) return;
    let [likeliest, least] = [undefined as ImageDirectory | undefined, MAX_RECALLED_ID];
    for (const image of images) {
      const innerId = image.likelyInnerId(id);
      if (innerId < least) [likeliest, least] = [image, innerId];
    }
    await likeliest?.recall(least);
  }

  private async withXattrs<Result>(
    id: NodeId,
    work: (xattrs: XattrReader, innerId: NodeId) => Promise<Result>,
  ): Promise<Result | undefined> {
    const inner = this.innerOf(id);
    return inner?.version.use(
      async ({ volume }) => volume.xattrs && work(volume.xattrs, inner.innerId),
    );
  }
}
