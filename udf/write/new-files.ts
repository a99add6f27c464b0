// Regular files that have been made in one directory, and are not yet in a transaction.
//
// Making a file only takes its entry's block and a promise of room for its name, so a full volume
// still fails that call. They must also be recorded before anything reads the directory or one of the
// entries from the volume.

import { MAX_PENDING_FILES, type PendingFiles } from '../../fs/journal/transactor.js';
import type { DirectoryNode, NewNode, NodeId } from '../../fs/volume.js';
import type { Address } from '../format/common.js';
import { roomInNewEntry } from '../format/encode-entry.js';
import { AdType, FileType, PLAIN_STRATEGY } from '../format/file-layouts.js';
import { attributesOf } from '../nodes.js';
import { Content } from '../structures/content.js';
import { tryReadEntryHeader } from '../structures/icb.js';
import { now, putNewEntry, setModified, type NewEntry } from './entries.js';
import { takeUniqueId, type UdfTransaction } from './transaction.js';
import { noteChanged, WritableDirectory } from './writable-directory.js';
import { WritableFile } from './writable-file.js';
import type { WritableVolume } from './writable-volume.js';

/** A name can cost its directory one more block, and one more list of extents. */
const BLOCKS_PER_NAME = 2;
/** With less than this free, each file is recorded as it is made. */
const MIN_FREE_BLOCKS = 4 * MAX_PENDING_FILES;
const NO_BYTES = Buffer.alloc(0);

interface NewFile {
  readonly id: NodeId;
  readonly address: Address;
  readonly fields: NewEntry;
}

export class NewFiles implements PendingFiles<UdfTransaction> {
  private directory: DirectoryNode | undefined = undefined;
  /** By name, in the order in which they were made. */
  private readonly files = new Map<string, NewFile>();
  private readonly ids = new Set<NodeId>();
  private isStoring = false;

  /** `openDirectory` must not ask for these files to be recorded. */
  constructor(
    private readonly host: WritableVolume,
    private readonly openDirectory: (id: NodeId) => Promise<WritableDirectory>,
  ) {}

  get count(): number {
    return this.files.size;
  }

  involves(id: NodeId): boolean {
    return id === this.directory?.attributes.id || this.ids.has(id);
  }

  /** Returns the file that has the name, null if none of these has, or undefined if it cannot tell. */
  tryFind(directory: NodeId, name: string): NodeId | null | undefined {
    if (directory !== this.directory?.attributes.id) return null;
    return this.isStoring ? undefined : (this.files.get(name)?.id ?? null);
  }

  /** Returns undefined, having changed nothing, unless recording the file later is sure to fit. */
  tryAdd(directory: DirectoryNode, name: string, wanted: NewNode): WritableFile | undefined {
    const { transactor, indexes, ids, logical } = this.host;
    const { metadata, dialect } = transactor.context;
    const index = indexes.get(directory.attributes.id);
    if (!(index instanceof WritableDirectory) || !this.hasRoomIn(directory)) return undefined;
    const end = this.count > 0 ? directory.attributes.size : index.size;
    const size = index.sizeWith(dialect, name, end, this.count);
    if (size === undefined) return undefined;
    const block = metadata.takeDescriptorBlock(dialect.blockSize);
    if (block === undefined) return undefined;

    const address = { partition: metadata.partition, block };
    metadata.free.promised += BLOCKS_PER_NAME;
    const [id, time, { mode, uid, gid }] = [ids.idOf(address), now(), wanted];
    const uniqueId = takeUniqueId(transactor.counts);
    const fields = { fileType: FileType.regular, mode, uid, gid, links: 1, uniqueId, time };
    this.directory = directory;
    this.files.set(name, { id, address, fields });
    this.ids.add(id);
    noteChanged(directory.attributes, time, size, dialect.blockSize);

    const entry = {
      address,
      fileType: FileType.regular,
      adType: AdType.embedded,
      descriptors: NO_BYTES,
      room: roomInNewEntry(dialect),
      mode,
      uid,
      gid,
      links: 1,
      uniqueId,
      size: 0,
      recordedBlocks: 0,
      accessTime: time,
      modifyTime: time,
      changeTime: time,
    };
    const attributes = attributesOf(id, entry, dialect.blockSize);
    return new WritableFile(this.host, entry, new Content(logical, entry), attributes);
  }

  async store(transaction: UdfTransaction): Promise<void> {
    if (!this.directory) return;
    const { id, modifyTime } = this.directory.attributes;
    this.isStoring = true;
    transaction.onAbort(() => (this.isStoring = false));
    const index = await this.openDirectory(id);
    transaction.drawOn(BLOCKS_PER_NAME * this.count);
    setModified(await transaction.editEntry(this.host.ids.addressOf(id)), modifyTime);
    for (const [name, { address, fields }] of this.files) {
      transaction.claim(transaction.context.metadata, { start: address.block, count: 1 });
      putNewEntry(transaction, address, fields);
      await index.insert(transaction, name, { address, uniqueId: fields.uniqueId, flags: 0 });
    }
    transaction.counts.files += this.count;
    transaction.onCommit(() => {
      [this.directory, this.isStoring] = [undefined, false];
      this.files.clear();
      this.ids.clear();
    });
  }

  private hasRoomIn(directory: DirectoryNode): boolean {
    const { transactor, logical, ids } = this.host;
    if (!transactor.takesNewFile) return false;
    if (transactor.context.metadata.free.available < MIN_FREE_BLOCKS) return false;
    if (this.directory) return directory === this.directory;
    const entry = tryReadEntryHeader(logical, ids.addressOf(directory.attributes.id));
    return entry?.strategy === PLAIN_STRATEGY;
  }
}
