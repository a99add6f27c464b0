// The image itself as a volume: one directory that holds it, or parts of it, as plain files.

import { damaged, DiscfsError } from '../base/errors.js';
import type {
  Attributes,
  DirectoryNode,
  FileNode,
  FileWriter,
  NodeId,
  NodeType,
  Volume,
  VolumeNode,
  VolumeUsage,
} from '../fs/volume.js';
import type { Image } from '../image/image.js';

const ROOT_ID = 2;
const FIRST_FILE_ID = 3;
const SECTOR_BYTES = 512;

export interface RawFile {
  name: string;
  image: Image;
}

export class RawVolume implements Volume {
  readonly rootId = ROOT_ID;
  readonly writable: boolean;
  private readonly time = Date.now() * 1000;

  /** `files` are views of `image`. Those of a writable one must not overlap. */
  constructor(
    private readonly image: Image,
    private readonly files: readonly RawFile[] = [{ name: 'image.raw', image }],
  ) {
    this.writable = image.writable;
  }

  load(id: NodeId): Promise<VolumeNode> {
    if (id < ROOT_ID || id >= FIRST_FILE_ID + this.files.length)
      return Promise.reject(damaged(`there is no file ${id}`));
    return Promise.resolve(id === ROOT_ID ? this.root() : this.file(id));
  }

  usage(): VolumeUsage {
    const blocks = Math.ceil(this.image.size / SECTOR_BYTES);
    return { blockSize: SECTOR_BYTES, blocks, freeBlocks: 0, files: 1 + this.files.length };
  }

  sync(): Promise<void> {
    return this.image.sync();
  }

  close(): Promise<void> {
    return this.sync();
  }

  private root(): DirectoryNode {
    const all = this.files.map(({ name }, index) => ({
      name,
      id: FIRST_FILE_ID + index,
      cookie: index + 1,
    }));
    return {
      type: 'directory',
      attributes: this.attributes(ROOT_ID, 'directory', 0o555, 0),
      lookup: (name) => Promise.resolve(all.find((entry) => entry.name === name)?.id),
      parent: () => Promise.resolve(ROOT_ID),
      list(cookie) {
        const entries = all.slice(cookie);
        return { next: () => Promise.resolve(entries.splice(0)) };
      },
    };
  }

  private file(id: NodeId): FileNode {
    const { image } = this.files[id - FIRST_FILE_ID];
    const whole = { offset: 0, length: image.size, source: image, sourceOffset: 0 };
    return {
      type: 'file',
      attributes: this.attributes(id, 'file', this.writable ? 0o644 : 0o444, image.size),
      extentAt: () => Promise.resolve(whole),
      tryExtentAt: () => whole,
      seek: (offset, kind) => image.seek(offset, kind),
      writer: this.writable ? fixedSizeWriter(image) : undefined,
    };
  }

  private attributes(id: NodeId, type: NodeType, mode: number, size: number): Attributes {
    const { time } = this;
    const links = type === 'directory' ? 2 : 1;
    return {
      id,
      type,
      mode,
      uid: undefined,
      gid: undefined,
      links,
      size,
      allocatedBytes: size,
      accessTime: time,
      modifyTime: time,
      changeTime: time,
    };
  }
}

/** Like a block device, the file has all its space from the start and can get no more. */
function fixedSizeWriter(image: Image): FileWriter {
  const fits = (offset: number, length: number): boolean => offset + length <= image.size;
  return {
    tryReserve: fits,
    reserve: (offset, length) =>
      fits(offset, length)
        ? Promise.resolve()
        : Promise.reject(new DiscfsError('ENOSPC', 'a raw image cannot grow')),
    write: (buffers, offset) => image.write(buffers, offset),
  };
}
