// A UDF volume that is mounted for writing.

import { DamageError } from '../../base/errors.js';
import type { OpenJournal } from '../../fs/journal/session.js';
import type { Attributes, FileNode, NodeId, VolumeNode, VolumeUsage } from '../../fs/volume.js';
import type { DirectoryIndex } from '../directory-index.js';
import type { Structure } from '../discovery.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { FileEntry } from '../format/file-entry.js';
import { PLAIN_STRATEGY } from '../format/file-layouts.js';
import { UdfFile } from '../nodes.js';
import { Content } from '../structures/content.js';
import { closedIntegrity, type Integrity, type UdfCounts } from '../structures/integrity.js';
import { UdfVolume } from '../udf-volume.js';
import { UdfNamespace } from './namespace.js';
import { NewFiles } from './new-files.js';
import { UdfTransactor, type UdfTransaction, type WriteContext } from './transaction.js';
import { WritableDirectory } from './writable-directory.js';
import { WritableFile } from './writable-file.js';

/** Entries, directory blocks and extent lists: more than any one change of names takes. */
const DESCRIPTOR_HEADROOM = 8;

export class WritableVolume extends UdfVolume {
  override readonly writable = true;
  readonly writer: UdfNamespace = new UdfNamespace(this);
  readonly newFiles: NewFiles = new NewFiles(this, async (id) => prepare(await super.indexOf(id)));
  readonly transactor: UdfTransactor;
  private hasFreedFiles = false;

  constructor(
    structure: Structure,
    private readonly integrity: Integrity,
    private readonly context: WriteContext,
    open: OpenJournal<UdfCounts>,
  ) {
    super(structure);
    this.transactor = new UdfTransactor(open, context, this.newFiles);
  }

  /** Runs a transaction, with room for the few descriptors that most need. */
  async transact<T>(work: (transaction: UdfTransaction) => Promise<T>): Promise<T> {
    if (this.context.metadata.free.available < DESCRIPTOR_HEADROOM)
      await this.growMetadata(DESCRIPTOR_HEADROOM);
    return this.transactor.run(work);
  }

  /** Tries to have `blocks` available for descriptors. False if it made no room. */
  async growMetadata(blocks: number): Promise<boolean> {
    return (await this.context.resizer?.grow(this.transactor, blocks)) ?? false;
  }

  /** Follows the freeing of a file. It grows by half, so the next few files could undo a smaller cut. */
  async trimMetadata(): Promise<void> {
    this.hasFreedFiles = true;
    await this.context.resizer?.trim(this.transactor, 1 / 2);
  }

  /** A directory or stream directory, ready to be changed. */
  async directoryOf(id: NodeId): Promise<WritableDirectory> {
    return prepare(await this.indexOf(id));
  }

  override async indexOf(id: NodeId): Promise<DirectoryIndex> {
    if (this.newFiles.involves(id)) await this.transactor.recordNewFiles();
    return super.indexOf(id);
  }

  override tryLookup(directory: NodeId, name: string): NodeId | null | undefined {
    const id = this.newFiles.tryFind(directory, name);
    return id === null ? super.tryLookup(directory, name) : id;
  }

  override tryLoad(id: NodeId): VolumeNode | undefined {
    return this.newFiles.involves(id) ? undefined : super.tryLoad(id);
  }

  override tryDescribe(id: NodeId): Attributes | undefined {
    return this.newFiles.involves(id) ? undefined : super.tryDescribe(id);
  }

  override usage(): VolumeUsage {
    const { context, counts } = this.transactor;
    const { free, waitingBlocks } = context.data;
    const freeBlocks =
      free.available + waitingBlocks + (context.resizer?.surplusBlocks(context) ?? 0);
    return {
      ...super.usage(),
      freeBlocks,
      files: counts.files + counts.directories + this.newFiles.count,
      maxNameBytes: 254,
    };
  }

  override sync(): Promise<void> {
    return this.transactor.sync();
  }

  checkpoint(): Promise<void> {
    return this.transactor.checkpoint();
  }

  override close(): Promise<void> {
    const tidy = async (): Promise<void> => {
      await this.freeOrphans();
      if (this.hasFreedFiles) await this.context.resizer?.trim(this.transactor, 0);
    };
    return this.transactor.close(() => this.markClosed(), tidy);
  }

  /** Nothing may have them open. One that is too damaged to free stays taken, for `check` to find. */
  async freeOrphans(): Promise<void> {
    for (const id of [...this.transactor.orphans]) {
      try {
        await this.writer.destroy(await this.load(id));
      } catch (error) {
        if (!(error instanceof DamageError)) throw error;
        this.logical.medium.warn({
          kind: 'damage',
          problem: `a deleted file could not be freed: ${error.message}`,
        });
        this.transactor.orphans.delete(id);
      }
    }
  }

  override async entryOf(id: NodeId): Promise<FileEntry> {
    if (this.newFiles.involves(id)) await this.transactor.recordNewFiles();
    return super.entryOf(id);
  }

  protected override async loadFile(entry: FileEntry, attributes: Attributes): Promise<VolumeNode> {
    return this.fileOf(entry, await Content.of(this.logical, entry), attributes);
  }

  protected override tryLoadFile(entry: FileEntry, attributes: Attributes): VolumeNode | undefined {
    const content = new Content(this.logical, entry);
    return content.isComplete ? this.fileOf(entry, content, attributes) : undefined;
  }

  protected override newIndex(
    id: NodeId,
    content: Content,
    size: number,
    onGrowth: () => void,
  ): DirectoryIndex {
    const index = new WritableDirectory(content, size, id === this.rootId, onGrowth);
    index.onSpoiled = () => this.indexes.delete(id);
    return index;
  }

  /** After a checkpoint, no block waits to be free. */
  private markClosed(): Promise<void> {
    const { transactor, integrity, logical } = this;
    const { dialect, data, metadata } = this.context;
    const partitions = logical.partitions.map((_, index) => ({
      freeBlocks: (index === data.partition ? data : metadata).free.count,
      blockCount: logical.partition(index).blockCount,
    }));
    const counts = { ...transactor.counts, partitions };
    const bytes = closedIntegrity(dialect, integrity.block, counts, integrity);
    return logical.medium.blocks.write(integrity.block, bytes);
  }

  /** A file whose extents are damaged can be read as far as they go, and deleted, but not written. */
  private fileOf(entry: FileEntry, content: Content, attributes: Attributes): FileNode {
    const { partition } = this.context.data;
    const reachesItsEnd =
      content.embedded !== undefined || content.runs.end * this.logical.blockSize >= entry.size;
    const isInPlace = content.runs
      .within(0, Infinity)
      .every((run) => run.type === ExtentType.hole || run.partition === partition);
    const isSound =
      reachesItsEnd && isInPlace && !content.damage && entry.strategy === PLAIN_STRATEGY;
    return isSound
      ? new WritableFile(this, entry, content, attributes)
      : new UdfFile(this.logical, entry, attributes);
  }
}

function prepare(index: DirectoryIndex): Promise<WritableDirectory> {
  if (index instanceof WritableDirectory) return index.prepare();
  throw new Error('a writable volume has an index that is not');
}
