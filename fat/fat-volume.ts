// A FAT or exFAT volume, for reading.

import { damaged } from '../base/errors.js';
import type { Attributes, NodeId, Volume, VolumeNode, VolumeUsage } from '../fs/volume.js';
import type { Chain } from './areas.js';
import type { FatDirectory } from './directory.js';
import { FatFile } from './file.js';
import { Flag } from './format/dialect.js';
import { ROOT_ID } from './node-ids.js';
import { survey } from './survey.js';
import type { Located, Tree } from './tree.js';

/**
 * A reader looks this far for cross-links before the first file is read, unless the image is slow.
 * Beyond that, they show as files are opened.
 */
const FIRST_LOOK = { maxEntries: 5000, maxSteps: 2 ** 20 };

export class FatVolume implements Volume {
  readonly rootId = ROOT_ID;
  readonly writable: boolean = false;
  readonly hasAliases = true;
  private firstLook: Promise<unknown> | undefined = undefined;
  private wholeLook: Promise<unknown> | undefined = undefined;

  constructor(
    readonly tree: Tree,
    private readonly freeClusters: number,
  ) {}

  async load(id: NodeId): Promise<VolumeNode> {
    const known = this.tree.directories.get(id);
    if (known) return known;
    const found = await this.find(id);
    return this.directoryOf(found) ?? (await this.loadFile(found));
  }

  tryLoad(id: NodeId): VolumeNode | undefined {
    const known = this.tree.directories.get(id);
    const found = known ? undefined : this.tree.tryLocate(id);
    if (!found) return known;
    return this.directoryOf(found) ?? (this.writable ? undefined : this.readOnlyFile(found));
  }

  tryDescribe(id: NodeId): Attributes | undefined {
    const known = this.tree.directories.get(id);
    const found = known ? undefined : this.tree.tryLocate(id);
    return found ? this.tree.attributesOf(id, found.listed.entry) : known?.attributes;
  }

  usage(): VolumeUsage {
    const { clusterBytes, clusterCount } = this.tree.structure.geometry;
    return {
      blockSize: clusterBytes,
      blocks: clusterCount,
      freeBlocks: this.freeClusters,
      files: 0,
    };
  }

  sync(): Promise<void> {
    return Promise.resolve();
  }

  close(): Promise<void> {
    return this.tree.structure.medium.blocks.close();
  }

  protected loadFile(found: Located): Promise<VolumeNode> {
    return Promise.resolve(this.readOnlyFile(found));
  }

  protected readOnlyFile(found: Located): FatFile {
    const { id, entry } = found.listed;
    const { image } = this.tree.structure.medium;
    const attributes = this.tree.attributesOf(id, entry);
    return new FatFile(image, attributes, entry.validBytes, () => this.readableChain(found));
  }

  /** An id from an earlier mount may lie in a directory that nobody has entered in this one. */
  private async find(id: NodeId): Promise<Located> {
    const { tree } = this;
    if (!tree.placeOf(id) && !this.writable) {
      await (this.wholeLook ??= survey(tree).catch((error: unknown) => {
        this.wholeLook = undefined;
        throw error;
      }));
    }
    return tree.locate(id);
  }

  private directoryOf({ directory, listed: { id, entry } }: Located): FatDirectory | undefined {
    return entry.flags & Flag.directory ? this.tree.directoryFor(directory, id, entry) : undefined;
  }

  private async readableChain({ directory, listed: { id, name, entry } }: Located): Promise<Chain> {
    const { tree } = this;
    const { medium, warn } = tree.structure;
    // It only makes the check below more thorough, so its failure is not this file's.
    if (!this.writable && !medium.image.pace)
      await (this.firstLook ??= survey(tree, FIRST_LOOK).catch(() => undefined));
    const walk = await tree.walk(id, entry);
    const fault = tree.claims.faultOf(walk);
    if (fault) throw damaged(`${directory.pathOf(name)} is damaged: ${fault}`);
    if (!walk.fits)
      warn({ kind: 'irregular', problem: `${directory.pathOf(name)} has clusters past its end` });
    return walk.chain;
  }
}
