// Making, removing and moving names, and setting attributes. What FAT cannot hold fails as on Linux.

import { DiscfsError, noneIfDamage } from '../../base/errors.js';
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
import { Chain } from '../areas.js';
import { FatDirectory } from '../directory.js';
import type { DirectoryIndex, Listed } from '../directory-index.js';
import { Flag, type Fields, type Times } from '../format/dialect.js';
import { SLOT_BYTES } from '../format/geometry.js';
import { withoutFinalDots } from '../format/names.js';
import { WRITE_BITS, type Tree } from '../tree.js';
import { recordChain } from './chains.js';
import { storeTimes, takeSlots } from './directories.js';
import { onlyFiles, refuseDamaged } from './refusals.js';
import { enter, eraseSet, findSet, writeSet } from './sets.js';
import type { FatTransaction } from './transaction.js';
import type { FatTransactor } from './transactor.js';
import { WritableFile } from './writable-file.js';

const SPECIAL_BITS = 0o7000;

export class Namespace implements VolumeWriter {
  readonly lacksOwners = true;
  private readonly tree: Tree;

  constructor(private readonly transactor: FatTransactor) {
    this.tree = transactor.tree;
  }

  tryCreate(parent: DirectoryNode, name: string, { type }: NewNode): FileNode | undefined {
    const { tree, transactor } = this;
    const directory = ours(parent);
    const index = directory.tryIndex();
    if (type !== 'file' || !index || !transactor.takesNewFile || !directory.isChangeable)
      return undefined;
    const fields = this.newFields(Flag.archive);
    const set = this.encode(index, name);
    const slot = index.takeSlots(set.length / SLOT_BYTES);
    if (slot === undefined) return undefined;
    tree.structure.dialect.store(set, fields);
    const { id, entry } = enter(tree, directory, index, slot, set);
    transactor.newFiles.add(id, { directory, slot, set }, index);
    directory.attributes.modifyTime = directory.attributes.changeTime = fields.modifyTime;
    const chain = new Chain(tree.structure.geometry);
    return new WritableFile(transactor, tree.attributesOf(id, entry), entry, chain);
  }

  async create(parent: DirectoryNode, name: string, { type }: NewNode): Promise<NodeId> {
    if (type !== 'file' && type !== 'directory') throw onlyFiles();
    const directory = ours(parent);
    return await this.change([directory], async (transaction) => {
      const { tree } = this;
      const fields = this.newFields(type === 'file' ? Flag.archive : Flag.directory);
      const set = this.encode(await transaction.indexOf(directory), name);
      const chain =
        type === 'file' ? undefined : await this.newChain(transaction, directory, fields);
      tree.structure.dialect.store(set, fields);
      const { id, entry } = await this.insert(transaction, directory, set);
      transaction.onCommit(() => chain && tree.directoryFor(directory, id, entry, chain));
      return id;
    });
  }

  link(): Promise<void> {
    return Promise.reject(onlyFiles());
  }

  unlink({ directory, node }: Link): Promise<void> {
    return this.change([ours(directory)], (transaction) => this.remove(transaction, node), true);
  }

  rename(
    { directory, name: oldName, node }: Link,
    target: DirectoryNode,
    name: string,
    other: VolumeNode | undefined,
    exchange: boolean,
  ): Promise<void> {
    const [from, to] = [ours(directory), ours(target)];
    return this.change([from, to], async (transaction) => {
      const set = await this.lift(transaction, node);
      if (other && exchange) {
        const otherSet = await this.lift(transaction, other);
        await this.putDown(transaction, other, otherSet, from, oldName);
      } else if (other) {
        await this.remove(transaction, other);
      }
      await this.putDown(transaction, node, set, to, name);
    });
  }

  trySetAttributes(node: VolumeNode, changes: AttributeChanges): boolean {
    if (!(node instanceof WritableFile)) return false;
    const { attributes } = node;
    const times = this.timesOf(node, changes);
    const isWritable = ((changes.mode ?? attributes.mode) & WRITE_BITS) !== 0;
    node.commits.acceptChange();
    Object.assign(attributes, times, { changeTime: times.modifyTime });
    attributes.mode = isWritable ? this.tree.mode : this.tree.mode & ~WRITE_BITS;
    return true;
  }

  async setAttributes(node: VolumeNode, changes: AttributeChanges): Promise<void> {
    if (this.trySetAttributes(node, changes)) return;
    if (!(node instanceof FatDirectory)) throw refuseDamaged('the file');
    const times = this.timesOf(node, changes);
    const { attributes } = node;
    if (times.modifyTime === attributes.modifyTime && times.accessTime === attributes.accessTime)
      return;
    await this.transactor.run(async (transaction) => {
      if (!node.isChangeable) throw refuseDamaged(node.pathOf(''));
      if (attributes.links > 0) await storeTimes(transaction, node, times);
      transaction.onCommit(() =>
        Object.assign(attributes, times, { changeTime: times.modifyTime }),
      );
    });
  }

  setXattr(): Promise<void> {
    return Promise.reject(new DiscfsError('ENOTSUP', 'FAT has no extended attributes'));
  }

  destroy(node: VolumeNode): Promise<void> {
    const { space, journal } = this.transactor;
    if (node instanceof WritableFile) node.destroy();
    if (node instanceof FatDirectory && node.slots instanceof Chain) {
      for (const run of node.slots.clusters()) space.noteFreed(run, journal.lastLsn, true);
      this.tree.forget(node);
    }
    this.tree.ids.release(node.attributes.id);
    return Promise.resolve();
  }

  async hasName(id: NodeId): Promise<boolean> {
    if (id === this.tree.root.id) return true;
    return (await this.tree.locate(id).catch(noneIfDamage)) !== undefined;
  }

  reclaim(): Promise<void> {
    this.transactor.blanks.giveBack();
    return this.transactor.admitFreed();
  }

  /** Runs a change of names in these directories. */
  private change<T>(
    directories: FatDirectory[],
    work: (transaction: FatTransaction) => Promise<T>,
    isFreeing = false,
  ): Promise<T> {
    const withTimes = async (transaction: FatTransaction): Promise<T> => {
      const [result, modifyTime] = [await work(transaction), this.transactor.now()];
      for (const directory of directories) {
        const { attributes } = directory;
        await storeTimes(transaction, directory, { modifyTime, accessTime: attributes.accessTime });
        transaction.onCommit(() => (attributes.modifyTime = attributes.changeTime = modifyTime));
      }
      return result;
    };
    return this.transactor.run(withTimes, isFreeing);
  }

  private async insert(
    transaction: FatTransaction,
    directory: FatDirectory,
    set: Buffer,
    id?: NodeId,
  ): Promise<Listed> {
    const { ids } = this.tree;
    const slot = await takeSlots(transaction, directory, set.length / SLOT_BYTES);
    await writeSet(transaction, directory, slot, set);
    const index = await transaction.indexOf(directory);
    const listed = enter(this.tree, directory, index, slot, set, id);
    transaction.onAbort(() => {
      index.remove(listed);
      ids.release(listed.id);
    });
    return listed;
  }

  /** A damaged file loses only its name: which clusters are truly its own is for fsck to say. */
  private async remove(transaction: FatTransaction, node: VolumeNode): Promise<void> {
    const own = await findSet(transaction, node.attributes.id);
    const wasContiguous = own.listed.entry.isContiguous;
    if (node instanceof FatDirectory) {
      if ((await transaction.indexOf(node)).count > 0 || node.hasDamagedSlots)
        throw new DiscfsError('ENOTEMPTY', 'the directory is not empty');
      const chain = node.slots;
      if (!node.isChangeable || !(chain instanceof Chain)) throw refuseDamaged(node.pathOf(''));
      await recordChain(transaction, chain, chain.end, 0, wasContiguous);
    } else if (node instanceof WritableFile) {
      await node.unlink(transaction, wasContiguous);
    }
    await eraseSet(transaction, own);
    transaction.onCommit(() => (node.attributes.links = 0));
  }

  /** Takes a file's set out of its directory, for `putDown`. */
  private async lift(transaction: FatTransaction, node: VolumeNode): Promise<Buffer> {
    const own = await findSet(transaction, node.attributes.id);
    if (own.listed.entry.damage ?? (node instanceof FatDirectory && !node.isChangeable))
      throw refuseDamaged(own.directory.pathOf(own.listed.name));
    return eraseSet(transaction, own);
  }

  private async putDown(
    transaction: FatTransaction,
    node: VolumeNode,
    old: Buffer,
    directory: FatDirectory,
    name: string,
  ): Promise<void> {
    const set = this.encode(await transaction.indexOf(directory), name, old);
    const { entry } = await this.insert(transaction, directory, set, node.attributes.id);
    if (!(node instanceof FatDirectory)) return;
    const dots = this.tree.structure.dialect.dotSlots?.(entry, parentCluster(directory));
    if (dots && node.above !== directory) {
      await transaction.indexOf(node);
      await transaction.change(node.slots, SLOT_BYTES, SLOT_BYTES, (slot) => {
        // Not every writer makes the dots.
        if (slot.toString('latin1', 0, 3) === '.. ') dots.copy(slot, 0, SLOT_BYTES);
      });
    }
    transaction.onCommit(() => Object.assign(node, { above: directory, name: entry.name }));
  }

  /** Gives a new directory its first cluster, and puts that in `fields`. */
  private async newChain(
    transaction: FatTransaction,
    parent: FatDirectory,
    fields: Fields,
  ): Promise<Chain> {
    const { geometry, dialect } = this.tree.structure;
    const chain = new Chain(geometry);
    chain.append(await this.transactor.blanks.take(transaction));
    const place = await recordChain(transaction, chain, 0, 1);
    Object.assign(fields, place, { size: chain.bytes, validBytes: chain.bytes });
    const dots = dialect.dotSlots?.(fields, parentCluster(parent));
    if (dots) await transaction.change(chain, 0, dots.length, (bytes) => dots.copy(bytes));
    return chain;
  }

  /** Without its `old` set, the file is a new one. */
  private encode(index: DirectoryIndex, name: string, old?: Buffer): Buffer {
    const { dialect } = this.tree.structure;
    return dialect.encode(withoutFinalDots(name), old ?? Date.now() * 1000, index.isTaken);
  }

  private newFields(flags: number): Fields {
    const now = this.transactor.now();
    const place = { cluster: 0, isContiguous: false };
    return { flags, ...place, size: 0, validBytes: 0, modifyTime: now, accessTime: now };
  }

  /** Linux takes any mode but these, and shows what it can of it. */
  private timesOf({ attributes }: VolumeNode, changes: AttributeChanges): Times {
    if ((changes.mode ?? 0) & SPECIAL_BITS)
      throw new DiscfsError('EPERM', 'FAT has no setuid, setgid or sticky bit');
    const { modifyTime = attributes.modifyTime, accessTime = attributes.accessTime } = changes;
    const isSame = modifyTime === attributes.modifyTime && accessTime === attributes.accessTime;
    const times = { modifyTime, accessTime };
    return isSame ? times : this.tree.structure.dialect.roundTimes(times);
  }
}

function ours(directory: DirectoryNode): FatDirectory {
  if (directory instanceof FatDirectory) return directory;
  throw new Error("a directory is another volume's");
}

/** What ".." says of a parent. */
function parentCluster({ above, slots }: FatDirectory): number {
  return above && slots instanceof Chain ? slots.clusterAt(0) : 0;
}
