// A zisofs file: a header, a table of offsets, and blocks that zlib compressed one by one.

import { promisify } from 'node:util';
import { inflate } from 'node:zlib';
import { scatter, sliceBuffers, totalLength } from '../base/buffers.js';
import { damaged, reasonOf } from '../base/errors.js';
import { allFinished } from '../base/settle.js';
import type { Attributes, Extent, FileNode } from '../fs/volume.js';
import type { ByteSource, Pace, ReadHint } from '../image/image.js';
import type { Sections } from './sections.js';

interface HeaderLayout {
  /** Offsets of the file's size, the header's length in words, and the log of the block size. */
  size: number;
  words: number;
  shift: number;
  /** How wide the size and the table's pointers are. */
  bytes: 4 | 8;
}

/** The header layouts, by magic number. The second is zisofs2. */
const VERSIONS: Partial<Record<string, HeaderLayout>> = {
  '37e45396c9dbd607': { size: 8, words: 12, shift: 13, bytes: 4 },
  ef2255a1bc1b95a0: { size: 12, words: 9, shift: 11, bytes: 8 },
};
const HEADER_BYTES = 24;
const MIN_SHIFT = 15;
const MAX_SHIFT = 20;
const POINTERS_PER_READ = 4096;
const RECENT_BLOCKS = 8;

interface ZisofsHeader {
  tableOffset: number;
  pointerBytes: 4 | 8;
  blockBytes: number;
}

/** The blocks expanded last, for a whole volume: the cache asks for less than a block at a time. */
export class RecentBlocks {
  private readonly blocks = new Map<string, Promise<Buffer>>();

  get(key: string, expand: () => Promise<Buffer>): Promise<Buffer> {
    let block = this.blocks.get(key);
    if (block) return block;
    this.blocks.set(key, (block = expand()));
    block.catch(() => this.blocks.delete(key));
    const [oldest] = this.blocks.keys();
    if (this.blocks.size > RECENT_BLOCKS) this.blocks.delete(oldest);
    return block;
  }
}

export class ZisofsFile implements FileNode, ByteSource {
  readonly type = 'file';
  private header: ZisofsHeader | undefined = undefined;

  constructor(
    readonly attributes: Attributes,
    private readonly stored: Sections,
    private readonly recent: RecentBlocks,
  ) {}

  extentAt(): Promise<Extent> {
    const length = this.attributes.size;
    return Promise.resolve({ offset: 0, length, source: this, sourceOffset: 0 });
  }

  pace(): Pace | undefined {
    return this.stored.view.source.pace?.();
  }

  /** A block may be shared with a reader that waits, so reading it is never cancelled. */
  async read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    const { blockBytes } = (this.header ??= await this.readHeader());
    const first = Math.floor(offset / blockBytes);
    const count = Math.ceil((offset + totalLength(buffers)) / blockBytes) - first;
    const pointers = await this.readPointers(this.header, first, count);
    const fill = async (index: number): Promise<void> => {
      const start = (first + index) * blockBytes;
      const length = Math.min(blockBytes, this.attributes.size - start);
      const block = await this.recent.get(`${this.attributes.id}:${start}`, () =>
        this.expand(pointers[index], pointers[index + 1], length, { isBulk: hint?.isBulk }),
      );
      const skipped = Math.max(0, offset - start);
      scatter(block, skipped, sliceBuffers(buffers, start + skipped - offset, length - skipped));
    };
    await allFinished(Array.from({ length: count }, (_, index) => fill(index)));
  }

  /** A block of zeros is stored as no bytes, which makes it a hole. */
  async seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    const { blockBytes } = (this.header ??= await this.readHeader());
    const blocks = Math.ceil(this.attributes.size / blockBytes);
    for (let first = Math.floor(offset / blockBytes); first < blocks; first += POINTERS_PER_READ) {
      const count = Math.min(POINTERS_PER_READ, blocks - first);
      const pointers = await this.readPointers(this.header, first, count);
      for (let index = 0; index < count; index++) {
        if ((pointers[index] === pointers[index + 1]) === (kind === 'hole'))
          return Math.max(offset, (first + index) * blockBytes);
      }
    }
    return this.attributes.size;
  }

  private async readHeader(): Promise<ZisofsHeader> {
    const bytes = await this.readStored(0, HEADER_BYTES);
    const version = VERSIONS[bytes.toString('hex', 0, 8)];
    const shift = version ? bytes[version.shift] : 0;
    if (
      !version ||
      shift < MIN_SHIFT ||
      shift > MAX_SHIFT ||
      numberAt(bytes, version.size, version.bytes) !== this.attributes.size
    )
      throw damaged("a compressed file's header is damaged");
    return {
      tableOffset: 4 * bytes[version.words],
      pointerBytes: version.bytes,
      blockBytes: 2 ** shift,
    };
  }

  /** Where `count` blocks start, and where the last ends. Zeroed pointers must not pass as holes. */
  private async readPointers(
    header: ZisofsHeader,
    first: number,
    count: number,
  ): Promise<number[]> {
    const { tableOffset, pointerBytes, blockBytes } = header;
    const table = await this.readStored(
      tableOffset + first * pointerBytes,
      (count + 1) * pointerBytes,
    );
    const pointers: number[] = [];
    for (let at = 0; at < table.length; at += pointerBytes) {
      const pointer = numberAt(table, at, pointerBytes);
      const step = pointer - (pointers.at(-1) ?? pointer);
      if (pointer <= tableOffset || pointer > this.stored.size || step < 0 || step > 2 * blockBytes)
        throw damaged("a compressed file's table is damaged");
      pointers.push(pointer);
    }
    return pointers;
  }

  private async expand(
    start: number,
    end: number,
    length: number,
    hint: ReadHint,
  ): Promise<Buffer> {
    if (start === end) return Buffer.alloc(length);
    const packed = await this.readStored(start, end - start, hint);
    const limit = { maxOutputLength: length, chunkSize: Math.max(length, 64) + 1 };
    const block = await promisify(inflate)(packed, limit).catch((error: unknown) => {
      throw damaged(`a compressed block is damaged: ${reasonOf(error)}`);
    });
    if (block.length !== length) throw damaged('a compressed block is too short');
    return block;
  }

  private async readStored(offset: number, length: number, hint?: ReadHint): Promise<Buffer> {
    const parts: Buffer[] = [];
    for (const end = offset + length; offset < end;) {
      const extent = this.stored.extentAt(offset);
      const skipped = offset - extent.offset;
      const taken = Math.min(extent.length - skipped, end - offset);
      parts.push(Buffer.allocUnsafe(taken));
      await extent.source.read(parts.slice(-1), extent.sourceOffset + skipped, hint);
      offset += taken;
    }
    return parts.length === 1 ? parts[0] : Buffer.concat(parts);
  }
}

function numberAt(bytes: Buffer, at: number, width: 4 | 8): number {
  return width === 4 ? bytes.readUInt32LE(at) : Number(bytes.readBigUInt64LE(at));
}
