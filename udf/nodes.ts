// UDF's files as fs/ wants to see them.

import { scatter } from '../base/buffers.js';
import { damaged, noneIfDamage } from '../base/errors.js';
import { readFields } from '../base/layout.js';
import type {
  Attributes,
  DirectoryCursor,
  DirectoryEntry,
  DirectoryNode,
  Extent,
  FileNode,
  NodeId,
  NodeType,
  SymlinkNode,
} from '../fs/volume.js';
import type { ByteSource } from '../image/image.js';
import { ExtentType } from './format/allocation-descriptors.js';
import { describeAddress, UNSET, type Address } from './format/common.js';
import { splitAttributes, type EntryHeader, type FileEntry } from './format/file-entry.js';
import {
  ATTRIBUTE,
  AttributeType,
  DEVICE_ATTRIBUTE,
  DEVICE_ATTRIBUTE_SIZE,
  FileType,
} from './format/file-layouts.js';
import { MAX_SYMLINK_BYTES, parseSymlink } from './format/symlink.js';
import type { LogicalVolume } from './logical-volume.js';
import { readAttributeFile } from './structures/attribute-file.js';
import { Content } from './structures/content.js';
import { readFileEntry, tryReadFileEntry } from './structures/icb.js';
import type { UdfVolume } from './udf-volume.js';

const NODE_TYPES: Partial<Record<number, NodeType>> = {
  [FileType.unspecified]: 'file',
  [FileType.regular]: 'file',
  [FileType.realTime]: 'file',
  [FileType.directory]: 'directory',
  [FileType.symlink]: 'symlink',
  [FileType.block]: 'block',
  [FileType.character]: 'character',
  [FileType.fifo]: 'fifo',
  [FileType.socket]: 'socket',
};

/** False for an attribute file, a stream directory or a file of the volume's own. */
export function hasNamedType({ fileType }: EntryHeader): boolean {
  return fileType in NODE_TYPES;
}

/** Whether the entry alone makes the node: links and devices need more. */
export function isPlain({ fileType }: EntryHeader): boolean {
  return NODE_TYPES[fileType] === 'file' || NODE_TYPES[fileType] === 'directory';
}

export function attributesOf(
  id: NodeId,
  entry: Omit<EntryHeader, 'strategy' | 'flags'>,
  blockSize: number,
): Attributes {
  const type = NODE_TYPES[entry.fileType];
  if (!type)
    throw damaged(
      `the file at ${describeAddress(entry.address)} has the unknown type ${entry.fileType}`,
    );
  // Embedded data has no block, and a file with none looks like one big hole to tar.
  const allocatedBytes = Math.max(entry.recordedBlocks, entry.size > 0 ? 1 : 0) * blockSize;
  return {
    id,
    type,
    mode: entry.mode,
    uid: entry.uid === UNSET ? undefined : entry.uid,
    gid: entry.gid === UNSET ? undefined : entry.gid,
    // UDF has no "." to count.
    links: Math.max(1, entry.links) + (type === 'directory' ? 1 : 0),
    size: entry.size,
    allocatedBytes: Math.min(allocatedBytes, Number.MAX_SAFE_INTEGER),
    accessTime: entry.accessTime,
    modifyTime: entry.modifyTime,
    changeTime: entry.changeTime,
    generation: entry.uniqueId % 2 ** 32,
    device: undefined,
  };
}

/** A device's numbers are an extended attribute, in the entry or in its attribute file. */
export async function deviceOf(
  volume: LogicalVolume,
  entry: FileEntry,
): Promise<Attributes['device']> {
  const find = (attributes: Buffer[]): Buffer | undefined =>
    attributes.find(
      (bytes) =>
        ATTRIBUTE.type.get(bytes) === AttributeType.device && bytes.length >= DEVICE_ATTRIBUTE_SIZE,
    );
  const attribute =
    find(splitAttributes(entry.attributes)) ?? find(await readAttributeFile(volume, entry));
  if (!attribute) throw damaged(`the device at ${describeAddress(entry.address)} has no numbers`);
  const { major, minor } = readFields(DEVICE_ATTRIBUTE, attribute);
  return { major, minor };
}

/** The extent of a file's content that holds byte `offset`. Embedded bytes are the caller's job. */
export function extentOf(content: Content, offset: number): Extent {
  const { volume } = content;
  const { blockSize } = volume;
  const run = content.runAt(Math.floor(offset / blockSize));
  offset = run.start * blockSize;
  if (run.type !== ExtentType.recorded)
    return { offset, length: run.count * blockSize, source: undefined, sourceOffset: 0 };
  const found = volume.locate(run);
  const length = Math.min(run.count, found.count) * blockSize;
  return { offset, length, source: volume.medium.image, sourceOffset: found.block * blockSize };
}

export class UdfFile implements FileNode, ByteSource {
  readonly type = 'file';
  private readonly address: Address;
  /** Undefined until the first read, for a file whose extents take further blocks to list. */
  private content: Content | 'embedded' | undefined = undefined;

  constructor(
    private readonly volume: LogicalVolume,
    entry: FileEntry,
    readonly attributes: Attributes,
  ) {
    this.address = entry.address;
    const content = new Content(volume, entry);
    if (content.isComplete) this.content = content.embedded ? 'embedded' : content;
  }

  async extentAt(offset: number): Promise<Extent> {
    this.content ??= await Content.of(this.volume, await readFileEntry(this.volume, this.address));
    return this.extentIn(this.content, offset);
  }

  tryExtentAt(offset: number): Extent | undefined {
    return this.content && this.extentIn(this.content, offset);
  }

  /** Embedded bytes come from the entry's block each time, so that the node holds no copy. */
  async read(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    scatter((await readFileEntry(this.volume, this.address)).descriptors, offset, buffers);
  }

  tryRead(target: Uint8Array, offset: number): boolean {
    const entry = tryReadFileEntry(this.volume, this.address);
    if (entry) scatter(entry.descriptors, offset, [target]);
    return entry !== undefined;
  }

  private extentIn(content: Content | 'embedded', offset: number): Extent {
    if (content !== 'embedded') return extentOf(content, offset);
    return { offset: 0, length: this.attributes.size, source: this, sourceOffset: 0 };
  }
}

export class UdfDirectory implements DirectoryNode {
  readonly type = 'directory';

  constructor(
    private readonly volume: UdfVolume,
    readonly attributes: Attributes,
  ) {}

  async lookup(name: string): Promise<NodeId | undefined> {
    const index = await this.volume.indexOf(this.attributes.id);
    const found = await index.find(name, this.volume.ignoresCase);
    return found && this.volume.ids.idOf(found);
  }

  tryLookup(name: string): NodeId | null | undefined {
    return this.volume.tryLookup(this.attributes.id, name);
  }

  async parent(): Promise<NodeId> {
    const { id } = this.attributes;
    const found = await (await this.volume.indexOf(id)).parent();
    return found ? this.volume.ids.idOf(found) : id;
  }

  /** A cookie is the position of the next identifier. */
  list(cookie: number): DirectoryCursor {
    const { volume, attributes } = this;
    let position = cookie;
    return {
      async next(): Promise<DirectoryEntry[]> {
        const index = await volume.indexOf(attributes.id);
        while (position < index.size) {
          const { identifiers, end } = await index.entriesFrom(position);
          position = end;
          if (identifiers.length === 0) continue;
          return identifiers.map((found) => ({
            name: found.name,
            id: volume.ids.idOf(found),
            cookie: found.position + found.length,
          }));
        }
        return [];
      },
    };
  }
}

export async function targetOfSymlink(volume: LogicalVolume, entry: FileEntry): Promise<string> {
  if (entry.size > MAX_SYMLINK_BYTES) throw damaged(`a symbolic link claims ${entry.size} bytes`);
  return parseSymlink(await (await Content.of(volume, entry)).read(0, entry.size));
}

/** A link's size is the length of its target, which only reading it tells. */
export async function loadSymlink(
  volume: LogicalVolume,
  entry: FileEntry,
  attributes: Attributes,
): Promise<SymlinkNode> {
  const read = (): Promise<string> => targetOfSymlink(volume, entry);
  const target = await read().catch(noneIfDamage);
  if (target === undefined) return { type: 'symlink', attributes, target: read };
  attributes.size = Buffer.byteLength(target);
  return { type: 'symlink', attributes, target: () => Promise.resolve(target) };
}
