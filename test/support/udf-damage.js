// Finds the bytes of a volume's structures by path, so that a test can spoil them.

import { linkSync, mkdirSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CacheManager } from '../../dist/ccm/cache-manager.js';
import { Content } from '../../dist/udf/structures/content.js';
import { scanDirectory } from '../../dist/udf/directory-scanner.js';
import { findVolume } from '../../dist/udf/discovery.js';
import { readFileEntry } from '../../dist/udf/structures/icb.js';
import { MemoryImage } from './memory-image.js';
import { reseal } from './udf-descriptors.js';

/** Writes a tree as trees.js has them to the host. `sameAs` makes a hard link. */
export function writeTree(directory, files) {
  mkdirSync(directory, { recursive: true });
  for (const { name, data, children, target, sameAs } of files) {
    const path = join(directory, name);
    if (children) writeTree(path, children);
    else if (target) symlinkSync(target, path);
    else if (sameAs) linkSync(join(directory, sameAs), path);
    else writeFileSync(path, data);
  }
  return directory;
}

/** It finds things in the volume as it was, and changes `bytes`, which are a copy. */
export class VolumeEditor {
  static async of(sound) {
    const cache = new CacheManager({ size: 2 ** 20 });
    const structure = await findVolume(new MemoryImage(sound), cache, () => {});
    const { blockSize } = structure.volume;
    return Object.assign(new VolumeEditor(), structure, { bytes: Buffer.from(sound), blockSize });
  }

  /** Blocks of the image, in place. */
  blocks(block, count = 1) {
    return this.bytes.subarray(block * this.blockSize, (block + count) * this.blockSize);
  }

  /** A block of a partition, in place, in the metadata file and in its mirror. */
  copies(address) {
    const { copies } = this.volume.partition(address.partition);
    return [0, 1]
      .slice(0, copies)
      .map((copy) => this.blocks(this.volume.locate(address, copy).block));
  }

  wipe(address) {
    for (const block of this.copies(address)) block.fill(0);
  }

  /** Changes the descriptor at `offset` in a block, and keeps its tag right. */
  edit(address, change, offset = 0) {
    for (const block of this.copies(address)) {
      change(block.subarray(offset));
      reseal(block.subarray(offset));
    }
  }

  editIntegrity(change) {
    const block = this.blocks(this.integrity.block);
    change(block);
    reseal(block);
  }

  async find(path) {
    let file = await this.load(this.fileSet.root);
    for (const name of path.split('/').filter(Boolean)) {
      const { identifiers } = await scanDirectory(file.content, file.entry.size, 0, 2 ** 20);
      const identifier = identifiers.find((found) => found.name === name);
      file = { ...(await this.load(identifier)), identifier, parent: file };
    }
    return file;
  }

  async load({ partition, block }) {
    const address = { partition, block };
    const entry = await readFileEntry(this.volume, address);
    const content = await Content.of(this.volume, entry);
    const blockAt = (index) => {
      const run = content.runAt(index);
      return { partition: run.partition, block: run.block + index - run.start };
    };
    return { address, entry, content, blockAt };
  }

  async editEntry(path, change) {
    this.edit((await this.find(path)).address, change);
  }

  /** The identifier must lie within one block of a directory that is not embedded. */
  async editIdentifier(path, change) {
    const { parent, identifier } = await this.find(path);
    const address = parent.blockAt(Math.floor(identifier.position / this.blockSize));
    this.edit(address, change, identifier.position % this.blockSize);
  }

  /** Marks an identifier as deleted, and leaves its file allocated. */
  forget(path) {
    return this.editIdentifier(path, (identifier) => (identifier.fill(0, 20, 36)[18] |= 4));
  }

  /** The block where a partition's space bitmap starts. */
  async bitmapOf(partition) {
    const map = this.descriptors.maps[partition];
    if (map.kind === 'metadata')
      return (await this.load({ partition: 0, block: map.bitmapBlock })).blockAt(0);
    return { partition, block: this.descriptors.partitions.get(map.number).spaceBitmap.block };
  }

  async markFree({ partition, block }, isFree) {
    const at =
      this.volume.locate(await this.bitmapOf(partition)).block * this.blockSize + 24 + (block >> 3);
    this.bytes[at] = (this.bytes[at] & ~(1 << (block & 7))) | (Number(isFree) << (block & 7));
  }
}
