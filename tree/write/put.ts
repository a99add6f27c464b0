// Copying files of the host into a volume, as `cp -r` does.
//
// A file is left whole or not at all. One that is large, or that replaces another, is written under
// a temporary name and then renamed, so the old file stays until its successor is complete.

import { randomBytes } from 'node:crypto';
import { closeSync, constants, fstatSync, openSync, read, readSync } from 'node:fs';
import { promisify } from 'node:util';
import { yieldOrAbort } from '../../base/cancellation.js';
import { codeOf, DiscfsError, failedTo, invalid, isOutOfSpace } from '../../base/errors.js';
import { newNodeOf } from '../../fs/node-modes.js';
import type { Attributes, NodeId } from '../../fs/volume.js';
import { OPEN_FLAGS } from '../../udf/mkfs/source-calls.js';
import { CHUNK_BYTES, noSuchFile, notADirectory } from '../reader.js';
import { currentUmask } from '../../base/umask.js';
import { bytesIn, hasType, type HostEntry } from './host-tree.js';
import { noneIf, occupantOf, placeOf, type Name } from './place.js';
import { Room } from './room.js';
import type { Writer } from './writer.js';

const readAsync = promisify(read);

export interface PutControls {
  signal?: AbortSignal;
  onProgress(doneBytes: number, totalBytes: number): void;
  /** A file was not copied. The rest go on. */
  onFailure(error: Error): void;
}

/**
 * Each source goes into `path` if that is a directory, and otherwise becomes it. `mustExist`
 * forbids the latter. It rejects once the volume is full.
 */
export async function put(
  writer: Writer,
  sources: HostEntry[],
  { image, path, mustExist }: { image: string; path: string; mustExist: boolean },
  controls: PutControls,
): Promise<void> {
  const { reader } = writer;
  const copy = new Copy(writer, new Room(writer.fs, image), sources, controls);
  const findTarget = async (): Promise<NodeId | Name> => {
    const place = await placeOf(reader, path);
    const found = await reader.resolve(path, true).catch(noneIf('ENOENT'));
    if (found?.attributes.type === 'directory') return found.attributes.id;
    if (mustExist || (place.mustBeDirectory && !sources[0].children))
      throw found ? notADirectory() : noSuchFile();
    return place;
  };
  const target = await findTarget().catch((error: unknown) => {
    throw failedTo(`put into ${path}`, error);
  });
  for (const source of sources) {
    if (typeof target !== 'number') await copy.add(source, target);
    else if (['', '.', '..'].includes(source.name)) await copy.addChildren(source, target);
    else await copy.add(source, { directory: target, name: source.name });
  }
}

class Copy {
  private readonly umask = currentUmask();
  private readonly chunk = Buffer.allocUnsafeSlow(CHUNK_BYTES);
  private readonly made = new Set<NodeId>();
  private readonly totalBytes: number;
  private doneBytes = 0;

  constructor(
    private readonly writer: Writer,
    private readonly room: Room,
    sources: HostEntry[],
    private readonly controls: PutControls,
  ) {
    this.totalBytes = sources.reduce((sum, source) => sum + bytesIn(source), 0);
  }

  async add(source: HostEntry, place: Name): Promise<void> {
    const { signal } = this.controls;
    await yieldOrAbort(signal);
    const before = this.doneBytes;
    let old: Attributes | undefined;
    let directory: NodeId | undefined;
    try {
      old = await occupantOf(this.writer.reader, place);
      if (source.children) directory = await this.addDirectory(source, place, old);
      else await this.addFile(source, place, old);
    } catch (error) {
      signal?.throwIfAborted();
      const isFatal = isOutOfSpace(error) || codeOf(error) === 'EROFS';
      const advice =
        isFatal && old ? 'the old file is kept; discfs rm would free its space' : undefined;
      const failure = failedTo(`put ${source.path}`, error, advice);
      if (isFatal) throw failure;
      this.controls.onFailure(failure);
    }
    if (directory === undefined) {
      this.report(before + bytesIn(source));
      return;
    }
    await this.addChildren(source, directory);
    if (!old) await this.setTimes(directory, source);
  }

  async addChildren({ children = [] }: HostEntry, directory: NodeId): Promise<void> {
    for (const child of children) await this.add(child, { directory, name: child.name });
  }

  private async addDirectory(source: HostEntry, place: Name, old?: Attributes): Promise<NodeId> {
    if (old && old.type !== 'directory')
      throw new DiscfsError('ENOTDIR', 'a directory cannot replace a file');
    return (old ?? (await this.create(source, place))).id;
  }

  private async addFile(source: HostEntry, place: Name, old?: Attributes): Promise<void> {
    if (old?.type === 'directory')
      throw new DiscfsError('EISDIR', 'a file cannot replace a directory');
    // Two sources may want one name, above all where case does not count.
    if (old && this.made.has(old.id))
      throw new DiscfsError('EEXIST', 'another file has just been put under that name');
    const { changes } = this.writer.fs;
    const { directory } = place;
    const isLarge = source.size > CHUNK_BYTES;
    const name = old || isLarge ? `.discfs-${randomBytes(8).toString('hex')}` : place.name;
    const { id, type } = await this.create(source, { directory, name });
    try {
      if (type === 'file') await this.copyData(source, id);
      await this.setTimes(id, source);
      if (name !== place.name)
        await changes.rename(directory, name, directory, place.name, 'replace');
    } catch (error) {
      await changes.remove(directory, name, false).catch(() => undefined);
      throw error;
    }
    this.made.add(id);
  }

  private async create(source: HostEntry, place: Name): Promise<Attributes> {
    const { mode, deviceNumber, target, children, size } = source;
    await this.room.take(children ? 0 : size);
    const dropped = 0o7000 | (target === undefined ? this.umask : 0);
    const node = newNodeOf(mode & ~dropped, Number(deviceNumber), this.writer.owner);
    return this.writer.create(place, { ...node, target });
  }

  private async copyData({ path }: HostEntry, id: NodeId): Promise<void> {
    const { writer, chunk } = this;
    using file = writer.fs.tryOpen(id, true) ?? (await writer.fs.open(id, true));
    const fd = openSync(path, OPEN_FLAGS);
    try {
      if (!hasType(fstatSync(fd), constants.S_IFREG)) throw invalid('it is no longer a file');
      // A trip to the thread pool costs more than a small file's read, but lets a large one's writes go on.
      for (let offset = 0, count = 0; ; offset += count) {
        count =
          count < chunk.length
            ? readSync(fd, chunk)
            : (await readAsync(fd, chunk, 0, chunk.length, null)).bytesRead;
        if (count === 0) break;
        await yieldOrAbort(this.controls.signal);
        await writer.write(file, offset, chunk.subarray(0, count));
        this.report(this.doneBytes + count);
      }
    } finally {
      closeSync(fd);
    }
    writer.fs.reportWriteFailure(file);
  }

  private setTimes(id: NodeId, { accessTime, modifyTime }: HostEntry): Promise<void> {
    return this.writer.setAttributes(id, { accessTime, modifyTime });
  }

  /** A file may have grown since it was measured. */
  private report(doneBytes: number): void {
    this.doneBytes = doneBytes;
    this.controls.onProgress(Math.min(doneBytes, this.totalBytes), this.totalBytes);
  }
}
