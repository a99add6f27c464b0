// A FAT volume that is mounted for writing.

import type { VolumeNode, VolumeUsage } from '../../fs/volume.js';
import { FatVolume } from '../fat-volume.js';
import type { Located } from '../tree.js';
import { Namespace } from './namespace.js';
import { markClosed } from './state.js';
import type { FatTransactor } from './transactor.js';
import { WritableFile } from './writable-file.js';

export class WritableFatVolume extends FatVolume {
  override readonly writable = true;
  readonly writer: Namespace;

  constructor(private readonly transactor: FatTransactor) {
    super(transactor.tree, 0);
    this.writer = new Namespace(transactor);
  }

  override usage(): VolumeUsage {
    const { space, blanks } = this.transactor;
    return {
      ...super.usage(),
      freeBlocks: space.free.available + space.waitingBlocks + blanks.count,
    };
  }

  override sync(): Promise<void> {
    return this.transactor.sync();
  }

  checkpoint(): Promise<void> {
    return this.transactor.checkpoint();
  }

  override close(): Promise<void> {
    const { transactor, tree } = this;
    return transactor.close(() => markClosed(tree.structure, transactor.freeClusters));
  }

  /** A file that is damaged or cross-linked can be deleted, but not written. */
  protected override async loadFile(found: Located): Promise<VolumeNode> {
    const { tree, transactor } = this;
    const { id, entry } = found.listed;
    const { chain, fault } = await tree.walk(id, entry);
    if (fault !== undefined || tree.claims.isShared(chain) || !found.directory.isChangeable)
      return this.readOnlyFile(found);
    return new WritableFile(transactor, tree.attributesOf(id, entry), entry, chain);
  }
}
