// The Volume contract, over one hierarchy of an ISO 9660 session.

import { damaged, noneIfDamage, UnsupportedError } from '../base/errors.js';
import { IndexCache } from '../fs/index-cache.js';
import type {
  Attributes,
  DirectoryNode,
  Extent,
  FileNode,
  NodeId,
  Volume,
  VolumeNode,
  VolumeUsage,
} from '../fs/volume.js';
import { readBytes } from '../image/image.js';
import { PAYLOAD_BYTES, type Payload, type SectorViews } from '../image/sector-views.js';
import { attributesOf, typeOf } from './attributes.js';
import { DirectoryIndex } from './directory-index.js';
import type { Entry, Hierarchy } from './hierarchy.js';
import { RecordFlag, SECTOR_BYTES, XaFlag } from './layouts.js';
import { idOf, isDirectoryId, positionOf } from './node-ids.js';
import { isParent, xaFlagsOf, type DirectoryRecord } from './record.js';
import { recordsOf, Sections, type BlockView } from './sections.js';
import { RecentBlocks, ZisofsFile } from './zisofs.js';

class IsoFile implements FileNode {
  readonly type = 'file';

  constructor(
    readonly attributes: Attributes,
    private readonly sections: Sections,
  ) {}

  extentAt(offset: number): Promise<Extent> {
    return Promise.resolve(this.sections.extentAt(offset));
  }

  tryExtentAt(offset: number): Extent {
    return this.sections.extentAt(offset);
  }
}

export class IsoVolume implements Volume {
  readonly writable = false;
  readonly rootId: NodeId;
  private readonly indexes: IndexCache<DirectoryIndex>;
  private readonly recentBlocks = new RecentBlocks();
  private readonly plainView: BlockView;

  constructor(
    private readonly hierarchy: Hierarchy,
    private readonly blockCount: number,
    private readonly sectors: SectorViews | undefined,
  ) {
    this.indexes = new IndexCache(hierarchy.context.blocks);
    this.rootId = idOf(hierarchy.descriptor.root, true);
    this.plainView = {
      source: sectors?.view('form1') ?? hierarchy.image,
      blockBytes: hierarchy.blockSize,
    };
  }

  async load(id: NodeId): Promise<VolumeNode> {
    const { hierarchy } = this;
    if (isDirectoryId(id)) return this.directory(id, await hierarchy.directoryAt(positionOf(id)));
    const entry = await hierarchy.entryAt(positionOf(id));
    const type = typeOf(id, entry);
    if (type === 'file')
      return this.file(id, entry, await recordsOf(hierarchy, entry), await this.viewOf(entry));
    if (type === 'symlink' && entry.rock) {
      const target = entry.rock.target(hierarchy.context.decode);
      const attributes = attributesOf(id, entry, Buffer.byteLength(target), 0);
      return { type, attributes, target: () => Promise.resolve(target) };
    }
    if (type === 'symlink' || type === 'directory') throw damaged(`file ${id} has no clear type`);
    return { type, attributes: attributesOf(id, entry, 0) };
  }

  tryLoad(id: NodeId): VolumeNode | undefined {
    return this.hierarchy.tryEntryAt(positionOf(id), (entry) => {
      if (isDirectoryId(id))
        return this.hierarchy.isDirectory(entry) ? this.directory(id, entry) : undefined;
      const isPlain = typeOf(id, entry) === 'file' && !(entry.record.flags & RecordFlag.continues);
      return isPlain && !this.sectors
        ? this.file(id, entry, [entry.record], this.plainView)
        : undefined;
    });
  }

  tryDescribe(id: NodeId): Attributes | undefined {
    return this.tryLoad(id)?.attributes;
  }

  usage(): VolumeUsage {
    const { blockSize } = this.hierarchy;
    return { blockSize, blocks: this.blockCount, freeBlocks: 0, files: 0 };
  }

  sync(): Promise<void> {
    return Promise.resolve();
  }

  close(): Promise<void> {
    return this.hierarchy.context.blocks.close();
  }

  private file(id: NodeId, entry: Entry, records: DirectoryRecord[], view: BlockView): FileNode {
    const sections = new Sections(records, this.hierarchy.blockSize, view);
    const compression = entry.rock?.compression;
    if (entry.rock?.isSparse)
      throw new UnsupportedError("a file is in Rock Ridge's sparse form, which is not read");
    if (!compression) return new IsoFile(attributesOf(id, entry, sections.size), sections);
    if (compression.algorithm.toLowerCase() !== 'pz')
      throw new UnsupportedError('a file is compressed with something other than zlib');
    if (!Number.isSafeInteger(compression.size))
      throw damaged(`a compressed file claims ${compression.size} bytes`);
    const attributes = attributesOf(id, entry, compression.size, sections.size);
    return new ZisofsFile(attributes, sections, this.recentBlocks);
  }

  /** The sectors themselves say what they are; the record can only add that their forms are mixed. */
  private async viewOf({ record }: Entry): Promise<BlockView> {
    const { sectors } = this;
    const flags = xaFlagsOf(record) ?? XaFlag.form2;
    const mayBeWide = flags & (XaFlag.form2 | XaFlag.interleaved | XaFlag.audio);
    if (!sectors || !mayBeWide || record.size === 0 || this.hierarchy.blockSize !== SECTOR_BYTES)
      return this.plainView;
    let payload: Payload = (await sectors.payloadAt(record.block)) ?? 'form1';
    const isMixed = flags & XaFlag.interleaved || (flags & XaFlag.form1 && flags & XaFlag.form2);
    if (isMixed && payload !== 'audio' && (await isMode2(sectors, record.block))) payload = 'mode2';
    return { source: sectors.view(payload), blockBytes: PAYLOAD_BYTES[payload] };
  }

  private directory(id: NodeId, entry: Entry): DirectoryNode {
    const index = (): DirectoryIndex =>
      this.indexes.getOrMake(
        id,
        (onGrowth) => new DirectoryIndex(this.hierarchy, position, size, onGrowth),
      );
    const { position } = entry;
    const { size, length } = entry.record;
    return {
      type: 'directory',
      attributes: attributesOf(id, entry, size),
      lookup: async (name) => index().find(name),
      parent: async () =>
        id === this.rootId ? id : ((await this.parentAt(position + length)) ?? id),
      list: (cookie) => ({
        async next() {
          const entries = await index().entriesAfter(cookie);
          cookie += entries.length;
          return entries;
        },
      }),
    };
  }

  /** Nothing but the inode number of ".." depends on it, so damage here fails no listing. */
  private async parentAt(position: number): Promise<NodeId | undefined> {
    const entry = await this.hierarchy.entryAt(position).catch(noneIfDamage);
    if (!entry || !isParent(entry.record)) return undefined;
    return idOf((entry.rock?.parent ?? entry.record.block) * this.hierarchy.blockSize, true);
  }
}

async function isMode2(sectors: SectorViews, sector: number): Promise<boolean> {
  const read = readBytes(sectors.view('mode2'), sector * PAYLOAD_BYTES.mode2, 1);
  return (await read.catch(noneIfDamage)) !== undefined;
}
