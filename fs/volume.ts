// What a driver provides. It names files and says where their bytes lie; fs/ does the caching and
// the locking, once for all drivers.

import type { ByteSource } from '../image/image.js';

/** Usually a file's inode number: 2 or more, the same on every mount, and enough to load the file by. */
export type NodeId = number;

export type NodeType = 'file' | 'directory' | 'symlink' | 'block' | 'character' | 'fifo' | 'socket';

export interface Attributes {
  readonly id: NodeId;
  /** The inode number to show, where a hard link's names differ in id, or ids only in their high bits. */
  readonly inode?: number;
  readonly type: NodeType;
  /** Permissions, with the setuid, setgid and sticky bits. */
  mode: number;
  /** Undefined where the volume records no owner. */
  uid: number | undefined;
  gid: number | undefined;
  links: number;
  size: number;
  allocatedBytes: number;
  /** Microseconds since 1970, UTC. */
  accessTime: number;
  modifyTime: number;
  changeTime: number;
  /** Where an id may be used again: 32 bits that tell its files apart. */
  generation?: number;
  device?: { major: number; minor: number };
}

/** A run of a file's bytes. */
export interface Extent {
  /** Offset into the file. */
  readonly offset: number;
  readonly length: number;
  /** Undefined for a hole. */
  readonly source: ByteSource | undefined;
  readonly sourceOffset: number;
}

export interface DirectoryEntry {
  /** Well-formed, at most 255 bytes as UTF-8, without "/" or NUL, and unique in its directory. */
  readonly name: string;
  readonly id: NodeId;
  /** Where a listing resumes after this entry. Never 0. */
  readonly cookie: number;
}

export interface DirectoryCursor {
  /** Some of the next entries, without "." and ".."; none at the end. */
  next(): Promise<DirectoryEntry[]>;
}

interface NodeOf<T extends NodeType> {
  readonly type: T;
  readonly attributes: Attributes;
}

export interface FileNode extends NodeOf<'file'> {
  /** The extent that holds byte `offset`, which is within the file. */
  extentAt(offset: number): Promise<Extent>;
  /** Does what `extentAt` does, if that needs no waiting. */
  tryExtentAt?(offset: number): Extent | undefined;
  /** Only a driver that knows of holes inside its extents has it. Returns the size if none is found. */
  seek?(offset: number, kind: 'data' | 'hole'): Promise<number>;
  /** Absent on a read-only volume. */
  readonly writer?: FileWriter;
}

/** Sizes change under MainResource exclusive; paging writes come under PagingIoResource. */
export interface FileWriter {
  /**
   * Makes sure, without waiting, that the range can be written later, and grows the file to hold
   * it. False sends the write to `reserve`.
   */
  tryReserve(offset: number, length: number): boolean;
  /** Does that with both resources held exclusive. If it throws ENOSPC, nothing has changed. */
  reserve(offset: number, length: number): Promise<void>;
  /**
   * Writes whole pages, or up to the end of the file. What is not reserved in the range is zeros,
   * and may be skipped.
   */
  write(buffers: readonly Uint8Array[], offset: number): Promise<void>;
  /** Records the file's size, extents and attributes. Comes under MainResource, with no page dirty. */
  commit?(): Promise<void>;
  /** A writer has closed the file. */
  noteClosed?(): void;
}

/** These come with both resources held exclusive, and change nothing if they throw. */
export interface ResizableWriter extends FileWriter {
  resize(size: number): Promise<void>;
  /** Gives the range space, which reads as zeros until it is written. */
  allocate(offset: number, length: number, keepSize: boolean): Promise<void>;
  /** Makes whole pages within the file read as zeros. */
  punch(start: number, end: number, keepSpace: boolean): Promise<void>;
}

export interface DirectoryNode extends NodeOf<'directory'> {
  lookup(name: string): Promise<NodeId | undefined>;
  /** Does the same if that needs no waiting and nothing is wrong. Returns null for no such name. */
  tryLookup?(name: string): NodeId | null | undefined;
  /** Lists from just after the entry that gave `cookie`, or from the start for 0. */
  list(cookie: number): DirectoryCursor;
  parent(): Promise<NodeId>;
  /** Brings the attributes up to date. Only a directory whose `validSeconds` end has it. */
  refresh?(): Promise<void>;
}

export interface SymlinkNode extends NodeOf<'symlink'> {
  target(): Promise<string>;
}

export type SpecialNode = NodeOf<'block' | 'character' | 'fifo' | 'socket'>;

export type VolumeNode = FileNode | DirectoryNode | SymlinkNode | SpecialNode;

export interface VolumeUsage {
  blockSize: number;
  blocks: number;
  freeBlocks: number;
  /** Files and directories; 0 where the volume does not say. */
  files: number;
  /** The longest name that can be made, where that is under 255 bytes. */
  maxNameBytes?: number;
}

/** The "user." attributes, named without that prefix. */
export interface XattrReader {
  list(id: NodeId): Promise<string[]>;
  get(id: NodeId, name: string): Promise<Buffer | undefined>;
}

export interface NewNode {
  type: NodeType;
  mode: number;
  uid: number;
  gid: number;
  device?: Attributes['device'];
  /** The target, if it is a symbolic link. */
  target?: string;
}

export type AttributeChanges = Partial<
  Pick<Attributes, 'mode' | 'uid' | 'gid' | 'accessTime' | 'modifyTime'>
>;

/** A name in a directory, and the file it is for. */
export interface Link {
  directory: DirectoryNode;
  name: string;
  node: VolumeNode;
}

/** Each call is atomic, even across a crash, and keeps the attributes of the nodes it is given true. */
export interface VolumeWriter {
  /** The volume records no owners, so a file can be given only the one that it is shown with. */
  readonly lacksOwners?: boolean;
  /** Makes a regular file if that needs no waiting. fs/ keeps the node until it has committed it. */
  tryCreate?(directory: DirectoryNode, name: string, node: NewNode): FileNode | undefined;
  create(directory: DirectoryNode, name: string, node: NewNode): Promise<NodeId>;
  link(link: Link): Promise<void>;
  /** A file left with no name lives on until `destroy`. Throws ENOTEMPTY. */
  unlink(link: Link): Promise<void>;
  /** `other` is the file that has the new name now. It loses it, or with `exchange` gets the old one. */
  rename(
    source: Link,
    directory: DirectoryNode,
    name: string,
    other: VolumeNode | undefined,
    exchange: boolean,
  ): Promise<void>;
  /** Does what `setAttributes` does, if that needs no waiting. */
  trySetAttributes?(node: VolumeNode, changes: AttributeChanges): boolean;
  setAttributes(node: VolumeNode, changes: AttributeChanges): Promise<void>;
  /** Sets an extended attribute, or with no value removes it. */
  setXattr(node: VolumeNode, name: string, value: Buffer | undefined): Promise<void>;
  destroy(node: VolumeNode): Promise<void>;
  /** Whether `id`, which may be any number at all, is a file that has a name. */
  hasName(id: NodeId): Promise<boolean>;
  /** Makes every freed block usable. */
  reclaim(): Promise<void>;
}

export interface Volume {
  readonly rootId: NodeId;
  readonly writable: boolean;
  /** Absent where the set of files is fixed. */
  readonly writer?: VolumeWriter;
  /** A file is found by more names than the one that is listed, such as those in another case. */
  readonly hasAliases?: boolean;
  /** One idle FCB is kept for this many pages of the cache. By default 1, as a small file needs. */
  readonly pagesPerFcb?: number;
  /** Absent where no file can have any. */
  readonly xattrs?: XattrReader;
  /**
   * fs/ keeps at most one node per id at a time. The id may be from an earlier mount. One that is
   * no file's is damage, or gives ESTALE.
   */
  load(id: NodeId): Promise<VolumeNode>;
  /** `load`, if it needs no waiting and nothing is wrong. */
  tryLoad?(id: NodeId): VolumeNode | undefined;
  /** Returns only the attributes, which is all that a listing needs, if that takes no waiting. */
  tryDescribe?(id: NodeId): Attributes | undefined;
  /**
   * How long a node's attributes, and the names in it, hold. Without it, or for Infinity, they hold
   * until a request changes them. Bytes always do: a file that changes by itself gets another id.
   */
  validSeconds?(id: NodeId): number;
  /** Present where an open file needs something kept for it. The result is disposed of at the close. */
  hold?(file: FileNode): Promise<Disposable>;
  /** `listener` is told of each node whose FCB and pages are no longer worth keeping. */
  onUnload?(listener: (id: NodeId) => void): void;
  usage(): VolumeUsage;
  /** Makes every finished write durable. */
  sync(): Promise<void>;
  /** Syncs, and puts what a journal holds in its place, so that closing has little left to fail. */
  checkpoint?(): Promise<void>;
  close(): Promise<void>;
}
