// A writable volume as the target of a copy. Each name of a hard link becomes a file of its own.
//
// A file that is large, or that replaces another, is written under a temporary name and then renamed.

import { DiscfsError, reasonOf, type ErrorCode } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import { currentUmask } from '../../base/umask.js';
import { PAGE_SIZE } from '../../ccm/memory/geometry.js';
import type { TreeEntry } from '../../fs/tree-source.js';
import type { Attributes, NodeId } from '../../fs/volume.js';
import { isFatal, temporaryName, type Fill, type Sink } from '../copy.js';
import { occupantOf, type NameInDirectory } from '../paths.js';
import { CHUNK_BYTES } from '../reader.js';
import type { Writer } from '../writer.js';
import { Room } from './room.js';

/** Files leave the cache once they are copied, so it need hold little more than metadata. */
export const SINK_CACHE_BYTES = 8 * 2 ** 20;
/** If the lazy writer had to make room, it would write metadata too, and flush the journal each time. */
const BATCH_BYTES = SINK_CACHE_BYTES / 16;

interface TargetDirectory {
  id: NodeId;
  isNew: boolean;
}

export class VolumeSink implements Sink<TargetDirectory> {
  readonly largeFileBytes = CHUNK_BYTES;
  /** The room that is left can be judged only between files. */
  readonly takesTwoFiles = false;
  private readonly umask = currentUmask();
  private readonly made = new Set<NodeId>();
  private readonly room: Room;
  private cachedBytes = 0;

  constructor(
    private readonly writer: Writer,
    image: string,
  ) {
    this.room = new Room(writer.fs, image);
  }

  async enter(parent: TargetDirectory, entry: TreeEntry): Promise<TargetDirectory> {
    const wanted = { directory: parent.id, name: entry.name };
    const old = await occupantOf(this.writer.fs, wanted);
    if (old && old.type !== 'directory')
      throw new DiscfsError('ENOTDIR', 'a directory cannot replace a file');
    return { id: (old ?? (await this.create(entry, wanted))).id, isNew: !old };
  }

  async leave({ id, isNew }: TargetDirectory, entry: TreeEntry): Promise<void> {
    if (isNew) await this.setTimes(id, entry);
  }

  async add({ id: directory }: TargetDirectory, entry: TreeEntry, fill: Fill): Promise<void> {
    const old = await occupantOf(this.writer.fs, { directory, name: entry.name });
    if (old?.type === 'directory')
      throw new DiscfsError('EISDIR', 'a file cannot replace a directory');
    // Two sources may want one name, above all where case does not count.
    if (old && this.made.has(old.id))
      throw new DiscfsError('EEXIST', 'another file has just been put under that name');
    const name = old || entry.size > CHUNK_BYTES ? temporaryName() : entry.name;
    const { changes } = this.writer.fs;
    let id: NodeId | undefined;
    try {
      ({ id } = await this.create(entry, { directory, name }));
      if (entry.type === 'file') await this.write(id, fill);
      await this.setTimes(id, entry);
      if (name !== entry.name)
        await changes.rename(directory, name, directory, entry.name, 'replace');
      this.made.add(id);
    } catch (error) {
      if (id !== undefined) await changes.remove(directory, name, false).catch(() => undefined);
      if (!old || !isFatal(error)) throw error;
      const advice = 'the old file is kept; discfs rm would free its space';
      const { code } = error as { code: ErrorCode };
      throw new DiscfsError(code, { problem: reasonOf(error), advice }, { cause: error });
    }
    this.cachedBytes += roundUp(entry.size, PAGE_SIZE);
    if (this.cachedBytes < BATCH_BYTES) return;
    this.cachedBytes = 0;
    await this.writer.fs.letGoOfWritten();
  }

  private async create(entry: TreeEntry, at: NameInDirectory): Promise<Attributes> {
    const { type, mode, device, target, size } = entry;
    await this.room.take(type === 'directory' ? 0 : size);
    const dropped = 0o7000 | (type === 'symlink' ? 0 : this.umask);
    return this.writer.create(at, { type, mode: mode & ~dropped, device, target });
  }

  private async write(id: NodeId, fill: Fill): Promise<void> {
    const { writer } = this;
    using file = writer.fs.tryOpen(id, true) ?? (await writer.fs.open(id, true));
    await fill(({ bytes, offset }) => writer.write(file, offset, bytes));
    writer.fs.reportWriteFailure(file);
  }

  private setTimes(id: NodeId, { accessTime, modifyTime }: TreeEntry): Promise<void> {
    return this.writer.setAttributes(id, { accessTime, modifyTime });
  }
}
