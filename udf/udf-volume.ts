// A UDF volume, for reading.

import { IndexCache } from '../fs/index-cache.js';
import type {
  Attributes,
  NodeId,
  Volume,
  VolumeNode,
  VolumeUsage,
  XattrReader,
} from '../fs/volume.js';
import { DirectoryIndex } from './directory-index.js';
import type { Structure } from './discovery.js';
import type { FileEntry } from './format/file-entry.js';
import { infoOf, usageOf } from './info.js';
import type { LogicalVolume } from './logical-volume.js';
import { NodeIds } from './node-ids.js';
import { attributesOf, deviceOf, isPlain, loadSymlink, UdfDirectory, UdfFile } from './nodes.js';
import { Content } from './structures/content.js';
import { readFileEntry, tryReadEntryHeader, tryReadFileEntry } from './structures/icb.js';
import { getXattr, listXattrs } from './xattrs.js';

export class UdfVolume implements Volume {
  readonly writable: boolean = false;
  readonly logical: LogicalVolume;
  readonly ids: NodeIds;
  readonly rootId: NodeId;
  readonly xattrs: XattrReader | undefined;
  readonly indexes: IndexCache<DirectoryIndex>;

  constructor(
    readonly structure: Structure,
    readonly ignoresCase = false,
  ) {
    this.logical = structure.volume;
    this.indexes = new IndexCache(this.logical.medium.blocks);
    this.ids = new NodeIds(structure.fileSet.root.partition);
    this.rootId = this.ids.idOf(structure.fileSet.root);
    // Saying that there are none saves the kernel a question for every file.
    const { revision, access } = infoOf(structure);
    const mayHaveXattrs = revision >= '2' || access.endsWith('writable');
    this.xattrs = mayHaveXattrs
      ? {
          list: async (id) => listXattrs(this, await this.entryOf(id)),
          get: async (id, name) => getXattr(this, await this.entryOf(id), name),
        }
      : undefined;
  }

  async load(id: NodeId): Promise<VolumeNode> {
    const entry = await this.entryOf(id);
    const attributes = attributesOf(id, entry, this.logical.blockSize);
    const { type } = attributes;
    if (type === 'file') return this.loadFile(entry, attributes);
    if (type === 'directory') return new UdfDirectory(this, attributes);
    if (type === 'symlink') return loadSymlink(this.logical, entry, attributes);
    if (type === 'block' || type === 'character')
      attributes.device = await deviceOf(this.logical, entry);
    return { type, attributes };
  }

  tryLoad(id: NodeId): VolumeNode | undefined {
    const entry = tryReadFileEntry(this.logical, this.ids.addressOf(id));
    if (!entry || !isPlain(entry)) return undefined;
    const attributes = attributesOf(id, entry, this.logical.blockSize);
    return attributes.type === 'file'
      ? this.tryLoadFile(entry, attributes)
      : new UdfDirectory(this, attributes);
  }

  tryDescribe(id: NodeId): Attributes | undefined {
    const entry = tryReadEntryHeader(this.logical, this.ids.addressOf(id));
    return entry && isPlain(entry) ? attributesOf(id, entry, this.logical.blockSize) : undefined;
  }

  async indexOf(id: NodeId): Promise<DirectoryIndex> {
    const known = this.indexes.get(id);
    if (known) return known;
    // A writer's new files may need this in order to be recorded, so it cannot wait for them.
    const entry = await readFileEntry(this.logical, this.ids.addressOf(id));
    const content = await Content.of(this.logical, entry);
    return this.indexes.getOrMake(id, (onGrowth) =>
      this.newIndex(id, content, entry.size, onGrowth),
    );
  }

  tryLookup(directory: NodeId, name: string): NodeId | null | undefined {
    const found = this.indexes.get(directory)?.tryFind(name, this.ignoresCase);
    return found && this.ids.idOf(found);
  }

  usage(): VolumeUsage {
    return usageOf(this.structure);
  }

  sync(): Promise<void> {
    return Promise.resolve();
  }

  close(): Promise<void> {
    return this.logical.medium.blocks.close();
  }

  protected loadFile(entry: FileEntry, attributes: Attributes): Promise<VolumeNode> {
    return Promise.resolve(new UdfFile(this.logical, entry, attributes));
  }

  protected tryLoadFile(entry: FileEntry, attributes: Attributes): VolumeNode | undefined {
    return new UdfFile(this.logical, entry, attributes);
  }

  protected newIndex(
    id: NodeId,
    content: Content,
    size: number,
    onGrowth: () => void,
  ): DirectoryIndex {
    return new DirectoryIndex(content, size, id === this.rootId, onGrowth);
  }

  entryOf(id: NodeId): Promise<FileEntry> {
    return readFileEntry(this.logical, this.ids.addressOf(id));
  }
}
