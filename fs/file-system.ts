// A volume as a file system: the calls that a transport makes.
//
// A `try...` method is fast I/O. It is synchronous, and where it declines the caller goes on to
// the method of the same name, which may wait.

import type { Holder } from '../base/budget.js';
import { DiscfsError, invalid, noneIfDamage } from '../base/errors.js';
import { allFinished } from '../base/settle.js';
import type { CacheManager, CacheStatistics } from '../ccm/cache-manager.js';
import { systemClock, type Clock } from '../ccm/clock.js';
import type { FastMdl } from '../ccm/interfaces/fast-mdl.js';
import type { ReadMdl } from '../ccm/interfaces/mdl.js';
import { newOwner } from '../ccm/resource.js';
import { Ccb } from './ccb.js';
import { Changes } from './changes.js';
import { commitFile, Committer } from './committer.js';
import { CursorCache, type CursorStatistics } from './cursor-cache.js';
import { fastRead, fastWrite } from './fast-io.js';
import { FcbTable } from './fcb-table.js';
import type { Fcb } from './fcb.js';
import { Lifetimes } from './lifetimes.js';
import { Lister, type ListedEntry, type Listing } from './listing.js';
import { checkNameLength, Namespace } from './namespace.js';
import { Presentation, type OwnershipOptions } from './presentation.js';
import { cachedRead, tryUncachedRead, uncachedRead } from './read.js';
import { seek, type SeekKind } from './seek.js';
import type { Attributes, NodeId, Volume, VolumeUsage } from './volume.js';
import { cachedWrite, uncachedWrite } from './write.js';

export interface FileSystemOptions extends OwnershipOptions {
  /** Every write is durable before it returns. */
  writeThrough?: boolean;
  /** Every change of names is. */
  dirSync?: boolean;
  clock?: Clock;
}

export class RequestCounters {
  fastReads = 0;
  dispatchedReads = 0;
  fastWrites = 0;
  dispatchedWrites = 0;
}

export interface FileSystemStatistics {
  requests: RequestCounters;
  cache: CacheStatistics;
  cursors: CursorStatistics;
  fcbs: number;
  heldBytes: Record<Holder, number>;
  /** Files that the kernel has looked up and not forgotten, where files can be deleted. */
  knownNodes: number;
}

export class FileSystem {
  readonly presentation: Presentation;
  readonly changes: Changes;
  readonly lifetimes: Lifetimes;
  private readonly committer: Committer;
  private readonly namespace: Namespace | undefined;
  private readonly requests = new RequestCounters();
  private readonly fcbs: FcbTable;
  private readonly cursors: CursorCache<Listing>;
  private readonly lister: Lister;
  private readonly fastMdl: FastMdl;

  constructor(
    readonly volume: Volume,
    private readonly cache: CacheManager,
    private readonly options: FileSystemOptions = {},
  ) {
    this.presentation = new Presentation(options, !volume.writable);
    this.fcbs = new FcbTable(volume, cache);
    const { clock = systemClock, writeThrough = false, dirSync = false } = options;
    this.cursors = new CursorCache(clock);
    this.lister = new Lister(this.fcbs, this.cursors, !volume.writable);
    this.fastMdl = cache.createFastMdl();
    this.committer = new Committer(clock, this.fcbs);
    this.lifetimes = new Lifetimes(volume, this.fcbs, this.committer, clock);
    const { fcbs, committer, lifetimes, presentation } = this;
    const namespace =
      volume.writer &&
      new Namespace(volume, volume.writer, fcbs, lifetimes, cache.createResource(), (id) =>
        this.cursors.invalidate(id),
      );
    this.namespace = namespace;
    const parts = { volume, fcbs, committer, lifetimes, namespace, presentation };
    this.changes = new Changes({ ...parts, writeThrough, dirSync });
    volume.onUnload?.((id) => fcbs.unload(id));
  }

  validSeconds(id: NodeId): number {
    return this.volume.validSeconds?.(id) ?? Infinity;
  }

  tryGetAttributes(id: NodeId): Attributes | undefined {
    return this.validSeconds(id) === Infinity ? this.fcbs.describe(id) : undefined;
  }

  async getAttributes(id: NodeId): Promise<Attributes> {
    using fcb = await this.fcbs.acquire(id);
    const { node } = fcb;
    if (node.type === 'directory' && node.refresh) await node.refresh();
    return node.attributes;
  }

  /** Returns null if the directory has no such name. */
  tryLookup(directory: NodeId, name: string): Attributes | null | undefined {
    checkNameLength(name);
    const fcb = this.fcbs.find(directory);
    const owner = newOwner();
    if (!fcb?.mainResource.tryAcquireShared(owner)) return undefined;
    try {
      const id = fcb.directory.tryLookup?.(name);
      return typeof id === 'number' ? this.fcbs.find(id)?.node.attributes : id;
    } finally {
      fcb.mainResource.release(owner);
    }
  }

  /** Undefined if the directory has no such name. */
  async lookup(directory: NodeId, name: string): Promise<Attributes | undefined> {
    checkNameLength(name);
    using fcb = await this.fcbs.acquire(directory);
    using _main = await fcb.mainResource.acquireShared(newOwner());
    const id = await fcb.directory.lookup(name);
    return id === undefined ? undefined : await this.getAttributes(id);
  }

  /** Takes an id from any time, whose file may be long gone. */
  findByHandle(id: NodeId): Promise<Attributes | undefined> {
    return (this.namespace?.findIfNamed(id) ?? this.getAttributes(id)).catch(noneIfDamage);
  }

  async parentOf(directory: NodeId): Promise<Attributes | undefined> {
    using fcb = await this.fcbs.acquire(directory);
    using _main = await fcb.mainResource.acquireShared(newOwner());
    return fcb.isDeleted ? undefined : await this.getAttributes(await fcb.directory.parent());
  }

  async list(
    directory: NodeId,
    cookie: number,
    fits: (name: string) => boolean,
  ): Promise<ListedEntry[]> {
    using fcb = await this.fcbs.acquire(directory);
    return await this.lister.list(fcb, cookie, fits);
  }

  async readLink(id: NodeId): Promise<string> {
    using fcb = await this.fcbs.acquire(id);
    if (fcb.node.type !== 'symlink') throw invalid('not a symbolic link');
    return await fcb.node.target();
  }

  listXattrs(id: NodeId): Promise<string[]> {
    return this.whileUnchanging(id, async () => (await this.volume.xattrs?.list(id)) ?? []);
  }

  getXattr(id: NodeId, name: string): Promise<Buffer | undefined> {
    return this.whileUnchanging(id, async () => this.volume.xattrs?.get(id, name));
  }

  /** Dispose of the result to close it. */
  tryOpen(id: NodeId, write: boolean): Ccb | undefined {
    const fcb = this.volume.hold ? undefined : this.fcbs.find(id);
    return fcb && this.createCcb(fcb, write);
  }

  async open(id: NodeId, write: boolean): Promise<Ccb> {
    using fcb = await this.fcbs.acquire(id);
    const holding = write ? undefined : this.volume.hold?.(fcb.file);
    return this.createCcb(fcb, write, holding && (await holding));
  }

  /** The result must be used, and an MDL completed, before anything else uses the cache. */
  tryRead(ccb: Ccb, offset: number, length: number, direct = false): ReadMdl | Buffer | undefined {
    let data: ReadMdl | Buffer | undefined;
    if (this.bypassesCache(direct)) data = tryUncachedRead(ccb, offset, length);
    else if (length <= this.cache.maxLockBytes && fastRead(ccb, offset, length, this.fastMdl))
      data = this.fastMdl;
    if (data) this.requests.fastReads++;
    return data;
  }

  read(ccb: Ccb, offset: number, length: number, direct = false): Promise<ReadMdl | Buffer> {
    this.requests.dispatchedReads++;
    return this.bypassesCache(direct)
      ? uncachedRead(ccb, offset, length)
      : cachedRead(ccb, offset, length, this.cache.maxLockBytes);
  }

  tryWrite(ccb: Ccb, offset: number, data: Uint8Array, direct = false): boolean {
    if (this.bypassesCache(direct) || !fastWrite(ccb, offset, data, this.committer)) return false;
    this.requests.fastWrites++;
    return true;
  }

  async write(
    ccb: Ccb,
    offset: number,
    data: Uint8Array,
    direct = false,
    isWriteBack = false,
  ): Promise<void> {
    this.requests.dispatchedWrites++;
    const request = { ccb, offset, data, isWriteBack };
    await this.changes.perform(() =>
      this.bypassesCache(direct)
        ? uncachedWrite(request, this.committer)
        : cachedWrite(request, this.committer, this.cache.maxLockBytes),
    );
  }

  seek(ccb: Ccb, offset: number, kind: SeekKind): Promise<number> {
    return seek(ccb.fcb, offset, kind);
  }

  /**
   * The kernel tells of a store to a mapping only when it writes the page back, and not when the store
   * was made. So a time that is set on an open file outranks all stores until `noteWrittenBack`.
   */
  noteTimeSet(id: NodeId): void {
    const fcb = this.fcbs.get(id);
    if (fcb) fcb.timeOutranksWriteBack = fcb.writingOpens > 0;
  }

  /** The kernel has sent every page of the file, as it does before a close or an fsync. */
  noteWrittenBack(id: NodeId): void {
    const fcb = this.fcbs.get(id);
    if (fcb) fcb.timeOutranksWriteBack = false;
  }

  /** Throws at a close if a lazy write of the file has failed and nobody has been told. */
  reportWriteFailure(ccb: Ccb): void {
    if (ccb.options.write) ccb.fcb.stream?.throwWriteFailure();
  }

  async fsync(id: NodeId): Promise<void> {
    using fcb = await this.fcbs.acquire(id);
    this.lifetimes.destroyUnused();
    await this.committer.commitAlongWith(fcb);
    await this.commit(fcb, true);
    await this.volume.sync();
  }

  /**
   * Puts everything written so far on the image, durably. A deleted file's pages are left: nothing
   * could show them after a crash. An earlier failure counts only if the write still fails.
   */
  async sync(): Promise<void> {
    if (!this.volume.writable) return;
    await this.lifetimes.idle();
    const dirty = this.fcbs.values().filter((fcb) => fcb.stream?.isDirty && !fcb.isDeleted);
    try {
      await allFinished(dirty.map((fcb) => this.commit(fcb)));
      await this.committer.commitAll();
    } finally {
      await (this.volume.checkpoint?.() ?? this.volume.sync());
    }
  }

  /** For a writer that will not come back to the files it has closed. It makes nothing durable. */
  letGoOfWritten(): Promise<void> {
    return this.committer.hasten();
  }

  /** Counts the space of deleted files as free. */
  async usage(): Promise<VolumeUsage> {
    await this.lifetimes.idle();
    return this.volume.usage();
  }

  statistics(): FileSystemStatistics {
    return {
      requests: Object.assign({}, this.requests),
      cache: this.cache.statistics(),
      cursors: this.cursors.statistics(),
      fcbs: this.fcbs.size,
      heldBytes: this.cache.budget.heldBytes(),
      knownNodes: this.lifetimes.knownNodes,
    };
  }

  /** Every file must be closed. Throws if some write could not be made durable. */
  async close(): Promise<void> {
    this.cursors.close();
    this.fcbs.account.close();
    await this.lister.idle();
    this.lifetimes.forgetAll();
    await this.lifetimes.idle();
    await this.committer.stop();
    await this.sync();
  }

  private async whileUnchanging<T>(id: NodeId, work: () => Promise<T>): Promise<T> {
    using fcb = await this.fcbs.acquire(id);
    using _main = await fcb.mainResource.acquireShared(newOwner());
    return await work();
  }

  private async commit(fcb: Fcb, reportsEarlierFailure = false): Promise<void> {
    using _fcb = fcb.retain();
    const owner = newOwner();
    using _main = await fcb.mainResource.acquireShared(owner);
    if (reportsEarlierFailure) await fcb.stream?.flush(owner);
    await commitFile(fcb, owner);
  }

  /** On a read-only volume the cache cannot differ from the image, so O_DIRECT may use it. */
  private bypassesCache(direct: boolean): boolean {
    return direct && this.volume.writable;
  }

  private createCcb(fcb: Fcb, write: boolean, held?: Disposable): Ccb {
    if (!fcb.file.writer && write) {
      throw this.volume.writable
        ? new DiscfsError('EIO', 'a damaged file cannot be written')
        : new DiscfsError('EROFS', 'the volume is read-only');
    }
    const writeThrough = write && (this.options.writeThrough ?? false);
    return new Ccb(fcb, { write, writeThrough }, this.onClosed, held);
  }

  private readonly onClosed = (fcb: Fcb): void => {
    this.committer.noteClosed(fcb);
    this.fcbs.noteClosed(fcb);
    this.lifetimes.destroyIfUnused(fcb.id);
  };
}
