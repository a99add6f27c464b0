// One directory hierarchy, and the reading of its records through the block cache.
// A position is an offset into the image, in bytes.

import type { BlockCache } from '../ccm/blocks/block-cache.js';
import { damaged, type Warn } from '../image/errors.js';
import { readBytes, type Image } from '../image/image.js';
import type { Descriptor } from './descriptors.js';
import { RecordFlag, SECTOR_BYTES, XA_BYTES } from './layouts.js';
import { MAX_CONTINUATION_BYTES, MAX_CONTINUATIONS } from './limits.js';
import { decodeBytes, decodeJoliet, usableName, withoutVersion } from './names.js';
import { isSelf, parseRecord, xaFlagsOf, type DirectoryRecord } from './record.js';
import { declaredSkip, RockRidge } from './rock-ridge.js';

const BLOCK_SIZES = [512, 1024, 2048];

export interface Entry {
  readonly position: number;
  readonly record: DirectoryRecord;
  readonly rock: RockRidge | undefined;
}

export class Hierarchy {
  readonly blockSize: number;
  /** Bytes before the entries in each system use area. Undefined without Rock Ridge. */
  private skip: number | undefined = undefined;
  /** Some writers fill in only one byte order; where both are kept, a difference is damage. */
  private keepsBothOrders = false;

  private constructor(
    readonly image: Image,
    readonly blocks: BlockCache,
    readonly descriptor: Descriptor,
    readonly warn: Warn,
  ) {
    this.blockSize = descriptor.blockSize;
  }

  /** Throws unless the root is sound. */
  static async open(
    image: Image,
    blocks: BlockCache,
    descriptor: Descriptor,
    warn: Warn,
  ): Promise<Hierarchy> {
    if (!BLOCK_SIZES.includes(descriptor.blockSize))
      throw damaged(`its blocks claim to be ${descriptor.blockSize} bytes`);
    const hierarchy = new Hierarchy(image, blocks, descriptor, warn);
    const { record } = await hierarchy.directoryAt(descriptor.root);
    hierarchy.keepsBothOrders = record.agrees;
    if (descriptor.kind !== 'primary') return hierarchy;
    hierarchy.skip = declaredSkip(hierarchy.areaOf(record, descriptor.root));
    if (!(await hierarchy.rockRidgeOf(record, descriptor.root))?.isPresent)
      hierarchy.skip = undefined;
    return hierarchy;
  }

  get names(): 'rock-ridge' | 'joliet' | 'enhanced' | 'plain' {
    if (this.descriptor.kind !== 'primary') return this.descriptor.kind;
    return this.skip === undefined ? 'plain' : 'rock-ridge';
  }

  /** A copy of some bytes. */
  async read(position: number, length: number): Promise<Buffer> {
    if (position + length > this.image.size)
      throw damaged(`the image ends at byte ${this.image.size}, before byte ${position + length}`);
    const skipped = position % SECTOR_BYTES;
    const bytes = Buffer.allocUnsafe(Math.ceil((skipped + length) / SECTOR_BYTES) * SECTOR_BYTES);
    try {
      await this.blocks.read((position - skipped) / SECTOR_BYTES, bytes);
      return bytes.subarray(skipped, skipped + length);
    } catch {
      // The cache reads a sector's neighbours with it, and the fault may be theirs.
      return readBytes(this.image, position, length);
    }
  }

  /** From `position` to the end of its sector, which no record crosses. */
  readRestOfSector(position: number): Promise<Buffer> {
    return this.read(position, SECTOR_BYTES - (position % SECTOR_BYTES));
  }

  async entryAt(position: number): Promise<Entry> {
    const record = parseRecord(await this.readRestOfSector(position), 0);
    if (!record || !this.isSound(record))
      throw damaged(`the directory record at byte ${position} is damaged`);
    return { position, record, rock: await this.rockRidgeOf(record, position) };
  }

  /** `entryAt`, if it needs no waiting and nothing is wrong. The entry is good only within `use`. */
  tryEntryAt<T>(position: number, use: (entry: Entry) => T): T | undefined {
    try {
      using mapped = this.blocks.tryMap(Math.floor(position / SECTOR_BYTES));
      const record = mapped && parseRecord(mapped.bytes, position % SECTOR_BYTES);
      if (!record || !this.isSound(record)) return undefined;
      const rock = this.skip === undefined ? undefined : new RockRidge();
      return rock?.add(this.areaOf(record, position)) ? undefined : use({ position, record, rock });
    } catch {
      return undefined;
    }
  }

  /** A directory's first record, which describes the directory itself. */
  async directoryAt(position: number): Promise<Entry> {
    const entry = await this.entryAt(position);
    if (!this.isDirectory(entry)) throw damaged(`there is no directory at byte ${position}`);
    return entry;
  }

  isDirectory({ position, record }: Entry): boolean {
    const isFlagged = (record.flags & RecordFlag.directory) !== 0;
    return isFlagged && isSelf(record) && record.block * this.blockSize === position;
  }

  isSound(record: DirectoryRecord): boolean {
    return record.agrees || !this.keepsBothOrders;
  }

  async rockRidgeOf(record: DirectoryRecord, position: number): Promise<RockRidge | undefined> {
    if (this.skip === undefined) return undefined;
    const rock = new RockRidge();
    let next = rock.add(this.areaOf(record, position));
    for (let count = 1, bytes = 0; next; count++) {
      if (count > MAX_CONTINUATIONS || (bytes += next.length) > MAX_CONTINUATION_BYTES)
        throw damaged(`the Rock Ridge entries of the record at byte ${position} never end`);
      const area = await this.read(next.block * this.blockSize + next.offset, next.length);
      if (!/^[A-Z][A-Z\d]/.test(area.toString('latin1', 0, 2)))
        throw damaged(`the Rock Ridge entries of the record at byte ${position} are lost`);
      next = rock.add(area);
    }
    return rock;
  }

  nameOf({ name }: DirectoryRecord, rock: RockRidge | undefined): string {
    const { kind } = this.descriptor;
    if (kind === 'enhanced') return usableName(decodeBytes(name));
    return usableName(
      rock?.name ?? withoutVersion(kind === 'joliet' ? decodeJoliet(name) : decodeBytes(name)),
    );
  }

  private areaOf(record: DirectoryRecord, position: number): Buffer {
    // The root's own record holds the declaration, and so skips nothing.
    const skip = position === this.descriptor.root ? 0 : (this.skip ?? 0);
    const start = Math.max(skip, xaFlagsOf(record) === undefined ? 0 : XA_BYTES);
    return start === 0 ? record.systemUse : record.systemUse.subarray(start);
  }
}
