// Changes to names and attributes, each one transaction. fs/ has checked what POSIX forbids, and
// holds the directories exclusive.

import { DiscfsError } from '../../base/errors.js';
import type {
  AttributeChanges,
  DirectoryNode,
  FileNode,
  Link,
  NewNode,
  NodeId,
  VolumeNode,
  VolumeWriter,
} from '../../fs/volume.js';
import type { Address } from '../format/common.js';
import { encodeDeviceAttribute } from '../format/encode-entry.js';
import { entryLayoutOf, parseEntryHeader } from '../format/file-entry.js';
import { FILE_ENTRY, FILE_TYPES, MAX_LINKS } from '../format/file-layouts.js';
import type { FileIdentifier } from '../format/identifier.js';
import { encodeSymlink } from '../format/symlink.js';
import { storeDirectory, targetOf, type Target } from '../structures/directory.js';
import { readFileEntry } from '../structures/icb.js';
import {
  addEntry,
  addLinks,
  fillNewEntry,
  now,
  releaseEntry,
  setModified,
  storeAttributes,
} from './entries.js';
import { releaseExtras, setXattr } from './set-xattr.js';
import { takeUniqueId, type UdfTransaction } from './transaction.js';
import { noteChanged, type WritableDirectory } from './writable-directory.js';
import { WritableFile } from './writable-file.js';
import type { WritableVolume } from './writable-volume.js';

/** A name as it is found in its directory. */
interface FoundName extends Link {
  index: WritableDirectory;
  identifier: FileIdentifier;
  target: Target;
}

export class UdfNamespace implements VolumeWriter {
  constructor(private readonly host: WritableVolume) {}

  tryCreate(directory: DirectoryNode, name: string, spec: NewNode): FileNode | undefined {
    return spec.type === 'file'
      ? this.host.transactor.newFiles.tryAdd(directory, name, spec)
      : undefined;
  }

  async create(directory: DirectoryNode, name: string, spec: NewNode): Promise<NodeId> {
    const { type, mode, uid, gid, device, target } = spec;
    const index = await this.indexOf(directory);
    const isDirectory = type === 'directory';
    return this.host.transact(async (transaction) => {
      const fields = {
        fileType: FILE_TYPES[type],
        mode,
        uid,
        gid,
        links: 1,
        uniqueId: takeUniqueId(transaction.counts),
        time: now(),
        extendedAttributes: device && [encodeDeviceAttribute(device.major, device.minor)],
      };
      const address = addEntry(transaction, fields);
      if (isDirectory)
        await storeDirectory(transaction, address, await this.targetOf(transaction, directory), []);
      if (target !== undefined) await fillNewEntry(transaction, address, encodeSymlink(target));
      await this.touchDirectory(transaction, directory, index, Number(isDirectory));
      await index.insert(transaction, name, targetOf(address, fields));
      transaction.counts[isDirectory ? 'directories' : 'files']++;
      return this.host.ids.idOf(address);
    });
  }

  /** Each name has a unique ID of its own, and counts as a file (UDF 3.2.1.1, 2.2.6.4). */
  async link({ directory, name, node }: Link): Promise<void> {
    const index = await this.indexOf(directory);
    await this.host.transact(async (transaction) => {
      await this.changeLinks(transaction, node, 1);
      await this.touchDirectory(transaction, directory, index, 0);
      await index.insert(transaction, name, {
        address: this.addressOf(node),
        uniqueId: takeUniqueId(transaction.counts),
        flags: 0,
      });
      transaction.counts.files++;
    });
  }

  async unlink(link: Link): Promise<void> {
    const found = await this.find(link);
    await this.checkRemovable(link.node);
    await this.host.transactor.runFreeing(async (transaction) => {
      await found.index.remove(transaction, link.name, found.identifier);
      await this.dropName(transaction, found);
    });
  }

  async rename(
    source: Link,
    directory: DirectoryNode,
    name: string,
    other: VolumeNode | undefined,
    exchange: boolean,
  ): Promise<void> {
    const from = await this.find(source);
    const to = other && (await this.find({ directory, name, node: other }));
    const index =
      to?.index ?? (directory === source.directory ? from.index : await this.indexOf(directory));
    if (directory === source.directory) from.index = index;
    if (to && !exchange) await this.checkRemovable(to.node);
    await this.host.transact(async (transaction) => {
      if (to && !exchange) await this.dropName(transaction, to);
      await (to
        ? index.redirect(transaction, to.identifier, from.target)
        : index.insert(transaction, name, from.target));
      await this.move(transaction, from, directory, index);
      if (to && exchange) {
        await from.index.redirect(transaction, from.identifier, to.target);
        await this.move(transaction, to, from.directory, from.index);
      } else {
        await from.index.remove(transaction, from.name, from.identifier);
      }
    });
  }

  /** A regular file's new attributes stay in memory until its next commit. */
  trySetAttributes(node: VolumeNode, changes: AttributeChanges): boolean {
    if (!(node instanceof WritableFile)) return false;
    node.commits.acceptChange();
    Object.assign(node.attributes, changes).changeTime = now();
    return true;
  }

  async setAttributes(node: VolumeNode, changes: AttributeChanges): Promise<void> {
    if (this.trySetAttributes(node, changes)) return;
    await this.host.transactor.run(async (transaction) => {
      const all = { ...changes, changeTime: now() };
      await storeAttributes(transaction, this.addressOf(node), { ...node.attributes, ...all });
      transaction.onCommit(() => Object.assign(node.attributes, all));
    });
  }

  /** Up to a few blocks of it may be metadata. */
  async setXattr(node: VolumeNode, name: string, value: Buffer | undefined): Promise<void> {
    const { host } = this;
    const entry = await host.entryOf(node.attributes.id);
    const attributeFile =
      entry.attributeFile && (await readFileEntry(host.logical, entry.attributeFile));
    if (value && !entry.isExtended)
      await host.growMetadata(
        host.logical.medium.blocksFor(2 * value.length + (attributeFile?.size ?? 0)),
      );
    await host.transact(async (transaction) => {
      await setXattr(host, transaction, entry, name, value);
      await this.changeLinks(transaction, node, 0);
    });
  }

  async destroy(node: VolumeNode): Promise<void> {
    const { host } = this;
    const { id } = node.attributes;
    await host.transactor.runWithOthers(async (transaction) => {
      const entry = await readFileEntry(host.logical, this.addressOf(node));
      await releaseExtras(host, transaction, entry);
      if (node instanceof WritableFile) node.release(transaction);
      else await releaseEntry(transaction, entry.address);
      transaction.orphans.push([id, false]);
      // Its number may be used again.
      transaction.onCommit(() => host.indexes.delete(id));
    }, true);
    await host.trimMetadata();
  }

  async hasName(id: NodeId): Promise<boolean> {
    const { logical, ids, transactor } = this.host;
    if (transactor.newFiles.involves(id)) return true;
    const { data, metadata } = transactor.context;
    const address = ids.addressOf(id);
    const space = [data, metadata].find(({ partition }) => partition === address.partition);
    if (!space || space.free.isFree(address.block) || transactor.orphans.has(id)) return false;
    return (await readFileEntry(logical, address)).links > 0;
  }

  async reclaim(): Promise<void> {
    const { transactor } = this.host;
    // The first may yield the block that recording a hole needs.
    await transactor.admitFreed();
    await transactor.context.resizer?.shrink(transactor);
    await transactor.admitFreed();
  }

  private async find(link: Link): Promise<FoundName> {
    const index = await this.indexOf(link.directory);
    const identifier = await index.find(link.name);
    if (!identifier) throw new DiscfsError('ENOENT', `there is no ${link.name}`);
    const { flags, uniqueId } = identifier;
    return { ...link, index, identifier, target: { address: identifier, uniqueId, flags } };
  }

  private async checkRemovable(node: VolumeNode): Promise<void> {
    if (node.type === 'directory' && !(await this.indexOf(node)).isEmpty) {
      throw new DiscfsError('ENOTEMPTY', 'the directory is not empty');
    }
  }

  /** A file that loses its last name is an orphan until it is destroyed, even across a crash. */
  private async dropName(
    transaction: UdfTransaction,
    { directory, index, node }: FoundName,
  ): Promise<void> {
    const isDirectory = node.type === 'directory';
    const count = isDirectory ? 'directories' : 'files';
    transaction.counts[count] = Math.max(0, transaction.counts[count] - 1);
    await this.touchDirectory(transaction, directory, index, -Number(isDirectory));
    await this.changeLinks(transaction, node, -1);
    if (!isDirectory && node.attributes.links > 1) return;
    transaction.orphans.push([node.attributes.id, true]);
    transaction.onCommit(() => (node.attributes.links = 0));
  }

  private async move(
    transaction: UdfTransaction,
    from: FoundName,
    directory: DirectoryNode,
    index: WritableDirectory,
  ): Promise<void> {
    const changesParent = from.node.type === 'directory' && directory !== from.directory;
    await this.touchDirectory(transaction, from.directory, from.index, -Number(changesParent));
    await this.touchDirectory(transaction, directory, index, Number(changesParent));
    await this.changeLinks(transaction, from.node, 0);
    if (!changesParent) return;
    const moved = await this.indexOf(from.node);
    await moved.setParent(transaction, await this.targetOf(transaction, directory));
  }

  private async touchDirectory(
    transaction: UdfTransaction,
    directory: DirectoryNode,
    index: WritableDirectory,
    moreLinks: number,
  ): Promise<void> {
    const time = now();
    const entry = await this.changeLinks(transaction, directory, moreLinks, time);
    setModified(entry, time);
    const { blockSize } = transaction.dialect;
    transaction.onCommit(() => noteChanged(directory.attributes, time, index.size, blockSize));
  }

  /** Sets the change time too, and returns the entry. */
  private async changeLinks(
    transaction: UdfTransaction,
    node: VolumeNode,
    change: number,
    time = now(),
  ): Promise<Buffer> {
    const entry = await transaction.editEntry(this.addressOf(node));
    // One is kept back for a stream directory.
    if (change > 0 && FILE_ENTRY.links.get(entry) + change >= MAX_LINKS)
      throw new DiscfsError('EMLINK', 'the file has too many links');
    addLinks(entry, change);
    entryLayoutOf(entry).changeTime.set(entry, time);
    transaction.onCommit(() => {
      node.attributes.links += change;
      node.attributes.changeTime = time;
    });
    return entry;
  }

  private async targetOf(transaction: UdfTransaction, directory: DirectoryNode): Promise<Target> {
    const address = this.addressOf(directory);
    return targetOf(address, parseEntryHeader(await transaction.editEntry(address), address));
  }

  private indexOf(directory: VolumeNode): Promise<WritableDirectory> {
    return this.host.directoryOf(directory.attributes.id);
  }

  private addressOf(node: VolumeNode): Address {
    return this.host.ids.addressOf(node.attributes.id);
  }
}
