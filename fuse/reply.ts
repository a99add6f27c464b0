// Encodes replies. Each is built and sent without yielding, so one buffer serves them all.

import { constants } from 'node:os';
import type { ReadMdl } from '../ccm/interfaces/mdl.js';
import type { ListedEntry } from '../fs/listing.js';
import { deviceNumberOf, TYPE_BITS } from '../fs/node-modes.js';
import type { Presentation } from '../fs/presentation.js';
import type { Attributes, NodeId, Volume, VolumeUsage } from '../fs/volume.js';
import type { Channel } from './channel.js';
import {
  HIGH_WORD,
  LITTLE_ENDIAN,
  LOW_WORD,
  MAJOR_VERSION,
  MAX_PAYLOAD_BYTES,
  MINOR_VERSION,
  NOTIFY_INVALIDATE_INODE,
  OUT_HEADER_SIZE,
  ROOT_NODE,
} from './protocol.js';

/** What only the kernel's own requests change, it may cache for good. */
const VALID_SECONDS = 365 * 24 * 3600;
const ENTRY_SIZE = 128;
const DIRENT_SIZE = 24;
/** What stat suggests as the size of a read. */
const PREFERRED_IO_BYTES = 128 * 1024;
const MAX_BACKGROUND_REQUESTS = 64;

export function listedEntrySize(name: string, withAttributes: boolean): number {
  return (withAttributes ? ENTRY_SIZE : 0) + DIRENT_SIZE + ((Buffer.byteLength(name) + 7) & ~7);
}

export class Reply {
  private readonly buffer = Buffer.allocUnsafeSlow(OUT_HEADER_SIZE + MAX_PAYLOAD_BYTES);
  private readonly view = new DataView(this.buffer.buffer);
  private length = 0;

  constructor(
    private readonly channel: Pick<Channel, 'send'>,
    private readonly presentation: Presentation,
    private readonly volume: Pick<Volume, 'rootId' | 'writable' | 'hasAliases' | 'validSeconds'>,
  ) {}

  /** Starts the reply to a request. One of the methods below then sends it. */
  begin(unique: number): this {
    this.length = 4;
    return this.u32(0).u64(unique);
  }

  empty(): void {
    this.send();
  }

  error(errno: number): void {
    this.length = OUT_HEADER_SIZE;
    this.view.setInt32(4, -errno, LITTLE_ENDIAN);
    this.send();
  }

  data(payload: ReadMdl | Uint8Array): void {
    this.send(payload);
  }

  init(maxReadAhead: number, flags: number, pageSize: number): void {
    this.u32(MAJOR_VERSION).u32(MINOR_VERSION).u32(maxReadAhead).u32(flags);
    this.u16(MAX_BACKGROUND_REQUESTS).u16((MAX_BACKGROUND_REQUESTS * 3) / 4);
    this.u32(MAX_PAYLOAD_BYTES).u32(1000); // Times are kept to the microsecond.
    this.u16(MAX_PAYLOAD_BYTES / pageSize)
      .zeros(34)
      .send();
  }

  attributes(attributes: Attributes): void {
    this.u64(this.validSeconds(attributes.id)).u64(0).putAttributes(attributes).send();
  }

  /** Undefined lets the kernel remember that the name does not exist. */
  entry(attributes: Attributes | undefined, directory?: NodeId): void {
    this.putEntry(attributes, directory).send();
  }

  opened(handle: number, flags: number): void {
    this.u64(handle).u32(flags).u32(0).send();
  }

  created(attributes: Attributes, handle: number, flags: number): void {
    this.putEntry(attributes).opened(handle, flags);
  }

  /** Not a reply: tells the kernel that it must ask for a file's attributes again. */
  invalidateAttributes(node: number): void {
    this.begin(0).view.setInt32(4, NOTIFY_INVALIDATE_INODE, LITTLE_ENDIAN);
    this.u64(node).u64(-1).u64(0).send();
  }

  /** The reply to a write, and to asking for an extended attribute's size. */
  size(bytes: number): void {
    this.u32(bytes).u32(0).send();
  }

  offset(offset: number): void {
    this.u64(offset).send();
  }

  usage({ blockSize, blocks, freeBlocks, files, maxNameBytes = 255 }: VolumeUsage): void {
    // Any free block can become a file.
    this.u64(blocks)
      .u64(freeBlocks)
      .u64(freeBlocks)
      .u64(files + freeBlocks)
      .u64(freeBlocks);
    this.u32(blockSize).u32(maxNameBytes).u32(blockSize).zeros(28).send();
  }

  listing(entries: readonly ListedEntry[], withAttributes: boolean, directory?: NodeId): void {
    for (const { name, id, cookie, attributes } of entries) {
      if (withAttributes) this.putEntry(attributes, directory);
      const type = attributes?.type ?? (name === '.' || name === '..' ? 'directory' : undefined);
      const nameLength = this.buffer.write(name, this.length + DIRENT_SIZE);
      this.u64(attributes?.inode ?? id)
        .u64(cookie)
        .u32(nameLength)
        .u32(type ? TYPE_BITS[type] >> 12 : 0);
      this.length += nameLength;
      this.zeros(-nameLength & 7);
    }
    this.send();
  }

  private validSeconds(id: NodeId | undefined): number {
    return Math.min(VALID_SECONDS, (id && this.volume.validSeconds?.(id)) ?? Infinity);
  }

  private putEntry(attributes: Attributes | undefined, directory?: NodeId): this {
    const { rootId, writable, hasAliases } = this.volume;
    if (attributes?.id === rootId) this.u64(ROOT_NODE).u64(0);
    else this.u64(attributes?.id ?? 0).u64(attributes?.generation ?? 0);
    // A change through one alias may change what another finds, but the kernel knows a directory
    // by one name at a time.
    const keepsName = !(writable && hasAliases) || attributes?.type === 'directory';
    this.u64(keepsName ? this.validSeconds(directory) : 0);
    this.u64(this.validSeconds(attributes?.id)).u64(0);
    return attributes ? this.putAttributes(attributes) : this.zeros(88);
  }

  private putAttributes(attributes: Attributes): this {
    const { presentation } = this;
    const { accessTime, modifyTime, changeTime } = attributes;
    this.u64(attributes.inode ?? attributes.id)
      .u64(attributes.size)
      .u64(Math.ceil(attributes.allocatedBytes / 512));
    this.seconds(accessTime).seconds(modifyTime).seconds(changeTime);
    this.nanoseconds(accessTime).nanoseconds(modifyTime).nanoseconds(changeTime);
    this.u32(TYPE_BITS[attributes.type] | presentation.mode(attributes)).u32(attributes.links);
    this.u32(presentation.uid(attributes)).u32(presentation.gid(attributes));
    this.u32(deviceNumberOf(attributes));
    return this.u32(PREFERRED_IO_BYTES).u32(0);
  }

  private seconds(microseconds: number): this {
    return this.u64(Math.floor(microseconds / 1e6));
  }

  private nanoseconds(microseconds: number): this {
    return this.u32((((microseconds % 1e6) + 1e6) % 1e6) * 1000);
  }

  private u16(value: number): this {
    this.view.setUint16(this.length, value, LITTLE_ENDIAN);
    this.length += 2;
    return this;
  }

  private u32(value: number): this {
    this.view.setUint32(this.length, value, LITTLE_ENDIAN);
    this.length += 4;
    return this;
  }

  /** The setter wraps, so a negative value comes out in two's complement. */
  private u64(value: number): this {
    this.view.setUint32(this.length + LOW_WORD, value, LITTLE_ENDIAN);
    this.view.setUint32(this.length + HIGH_WORD, Math.floor(value / 2 ** 32), LITTLE_ENDIAN);
    this.length += 8;
    return this;
  }

  private zeros(count: number): this {
    while (count-- > 0) this.buffer[this.length++] = 0;
    return this;
  }

  private send(payload?: ReadMdl | Uint8Array): void {
    this.view.setUint32(0, this.length + (payload?.length ?? 0), LITTLE_ENDIAN);
    if (this.channel.send(this.buffer, this.length, payload) !== 'refused') return;
    // The request may still be waiting. A notification, or a reply that is an error, has no more to try.
    if (this.view.getInt32(4, LITTLE_ENDIAN) === 0) this.error(constants.errno.EIO);
  }
}
