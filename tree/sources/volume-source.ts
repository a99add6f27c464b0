// The files of a volume as a source.

import { damaged, failedTo, noneIf } from '../../base/errors.js';
import { PAGE_SIZE } from '../../ccm/memory/geometry.js';
import type {
  FileBytes,
  FileSlice,
  TreeEntry,
  TreeSource,
  Unreadable,
} from '../../fs/tree-source.js';
import type { Attributes, NodeId } from '../../fs/volume.js';
import type { Reader } from '../reader.js';

export interface VolumeEntry extends TreeEntry {
  readonly id: NodeId;
}

type VolumeEntries = (VolumeEntry | Unreadable)[];

export class VolumeSource implements TreeSource<VolumeEntry> {
  /** With `arrange`, each directory is listed whole, and passed through that. */
  constructor(
    readonly reader: Reader,
    private readonly arrange?: (whole: VolumeEntries) => VolumeEntries,
  ) {}

  /** Its mode is the one that a mount would show. */
  entryOf(attributes: Attributes, path: string, name = ''): VolumeEntry {
    const { id, inode = id, type, uid, gid, links, size, device } = attributes;
    const { accessTime, modifyTime, changeTime } = attributes;
    const mode = this.reader.fs.presentation.mode(attributes);
    // A damaged image may give one inode number to files that differ, which must not become one.
    const identity = type === 'file' && links > 1 ? `${inode}:${size}` : id;
    return {
      name,
      path,
      identity,
      id,
      type,
      mode,
      uid,
      gid,
      links,
      size,
      accessTime,
      modifyTime,
      changeTime,
      device,
    };
  }

  async *list(directory: VolumeEntry): AsyncGenerator<VolumeEntries, void> {
    const { reader, arrange } = this;
    const prefix = directory.path === '' ? '' : `${directory.path}/`;
    const batch: VolumeEntries = [];
    for await (const listed of reader.list(directory.id)) {
      for (const { name, id, attributes } of listed) {
        const path = prefix + name;
        try {
          batch.push(this.entryOf(attributes ?? (await reader.fs.getAttributes(id)), path, name));
        } catch (error) {
          batch.push({ name, path, error });
        }
      }
      if (!arrange) yield batch.splice(0);
    }
    if (arrange) yield arrange(batch);
    // A directory that has lost entries cannot say that a name is absent, and none is empty.
    await reader.fs.lookup(directory.id, '');
  }

  readLink({ id }: VolumeEntry): Promise<string> {
    return this.reader.fs.readLink(id);
  }

  async *read({ id }: VolumeEntry, nextBuffer: () => Buffer): AsyncGenerator<FileBytes> {
    const { fs } = this.reader;
    using file = fs.tryOpen(id, false) ?? (await fs.open(id, false));
    const { size } = file.fcb;
    // A page or less has no room for a hole, so the many small files are spared the asking.
    for (let offset = 0, end = size > PAGE_SIZE ? 0 : size; offset < size;) {
      if (offset >= end) {
        offset = (await fs.seek(file, offset, 'data').catch(noneIf('ENXIO'))) ?? size;
        if (offset === size) return;
        end = await fs.seek(file, offset, 'hole');
      }
      const bytes = nextBuffer().subarray(0, end - offset);
      await this.reader.readInto(file, offset, bytes);
      yield { bytes, offset };
      offset += bytes.length;
    }
  }

  async gather(slices: FileSlice<VolumeEntry>[], chunk: Uint8Array): Promise<void> {
    const { fs } = this.reader;
    for (const { entry, fileOffset, chunkOffset, length } of slices) {
      try {
        using file = fs.tryOpen(entry.id, false) ?? (await fs.open(entry.id, false));
        const target = chunk.subarray(chunkOffset, chunkOffset + length);
        if ((await this.reader.readInto(file, fileOffset, target)) < length)
          throw damaged('the file is shorter than its listing says');
      } catch (error) {
        throw failedTo(`read ${entry.path}`, error);
      }
    }
  }
}
