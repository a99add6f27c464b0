// The files of an image as the source of a new volume.

import { damaged, failedTo } from '../../base/errors.js';
import { withoutPrivileges } from '../../fs/changes.js';
import { deviceNumberOf, TYPE_BITS } from '../../fs/node-modes.js';
import type { Attributes, NodeId } from '../../fs/volume.js';
import type { HostFile, Piece } from '../../udf/mkfs/source-calls.js';
import {
  owner,
  type Listed,
  type SourceFile,
  type SourceReader,
} from '../../udf/mkfs/source-tree.js';
import { walk } from '../extract/tree-walk.js';
import type { Reader } from '../reader.js';

export class ImageSource implements SourceReader {
  /** By identity, which the names of a hard link share. */
  private readonly files = new Map<string, Attributes>();
  private readonly user = owner();

  /** With `isWritable`, the copy is for its user to change. */
  constructor(
    private readonly reader: Reader,
    private readonly isWritable: boolean,
  ) {}

  async root(): Promise<Omit<Listed, 'name'>> {
    const { attributes } = await this.reader.resolve('/', true);
    return { path: `${this.reader.disc.image.name}:`, found: this.describe(attributes) };
  }

  async *list({ path, identity }: SourceFile): AsyncGenerator<Listed[]> {
    const top = { path: '', attributes: this.attributesOf(identity) };
    const listed: (Listed & { bytes: Buffer })[] = [];
    for await (const step of walk(this.reader, top, (name) => name === '')) {
      const { path: name } = step;
      if (step.kind === 'failure') throw failedTo(`read ${path}/${name}`, step.error);
      if (step.kind !== 'entry' || name === '') continue;
      const { attributes } = step;
      if (attributes.type === 'directory' && this.files.has(identityOf(attributes)))
        throw failedTo(`read ${path}/${name}`, damaged('the directory leads back to another'));
      const found = this.describe(attributes);
      listed.push({ name, path: `${path}/${name}`, found, bytes: Buffer.from(name) });
    }
    yield listed.sort((one, other) => one.bytes.compare(other.bytes));
  }

  targetOf({ path, identity }: SourceFile): Promise<string> {
    return this.reading(path, identity, (id) => this.reader.fs.readLink(id));
  }

  async read(pieces: Piece[], chunk: Uint8Array): Promise<void> {
    const { reader } = this;
    for (const { path, identity, fileOffset, chunkOffset, length } of pieces) {
      await this.reading(path, identity, async (id) => {
        using file = reader.fs.tryOpen(id, false) ?? (await reader.fs.open(id, false));
        const target = chunk.subarray(chunkOffset, chunkOffset + length);
        if ((await reader.readInto(file, fileOffset, target)) < length)
          throw damaged('the file is shorter than its listing says');
      });
    }
  }

  /** The reader is its owner's to close. */
  [Symbol.asyncDispose](): Promise<void> {
    return Promise.resolve();
  }

  private reading<T>(path: string, identity: string, work: (id: NodeId) => Promise<T>): Promise<T> {
    return work(this.attributesOf(identity).id).catch((error: unknown) => {
      throw failedTo(`read ${path}`, error);
    });
  }

  private attributesOf(identity: string): Attributes {
    return this.files.get(identity) as Attributes;
  }

  /** As with tar, only root keeps the owners of files that it is to change. */
  private describe(attributes: Attributes): HostFile {
    const { type, links, size, accessTime, modifyTime, changeTime } = attributes;
    const { user, isWritable } = this;
    const identity = identityOf(attributes);
    this.files.set(identity, attributes);
    const { uid = user.uid, gid = user.gid } = isWritable && user.uid !== 0 ? user : attributes;
    let mode = this.reader.fs.presentation.mode(attributes);
    if (uid !== attributes.uid || gid !== attributes.gid) mode = withoutPrivileges(mode);
    if (isWritable) mode |= type === 'directory' ? 0o700 : 0o600;
    const times = { accessTime, modifyTime, changeTime };
    const deviceNumber = BigInt(deviceNumberOf(attributes));
    return {
      identity,
      mode: mode | TYPE_BITS[type],
      uid,
      gid,
      links,
      size,
      ...times,
      deviceNumber,
    };
  }
}

/** A damaged image may give one inode number to files that differ, which must not become one. */
function identityOf({ type, id, inode = id, links, size }: Attributes): string {
  return type === 'file' && links > 1 ? `${inode}:${size}` : `${id}`;
}
