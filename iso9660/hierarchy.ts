// One directory hierarchy, and the reading of its records through the block cache.
// A position is an offset into the image, in bytes.

import { damaged, noneIfDamage } from '../base/errors.js';
import { roundUp } from '../base/rounding.js';
import type { Warn, Warning } from '../base/warnings.js';
import type { BlockCache } from '../ccm/blocks/block-cache.js';
import { usableName } from '../fs/usable-names.js';
import { checkWithin, readBytes, type Image } from '../image/image.js';
import type { Descriptor } from './descriptors.js';
import { RecordFlag, SECTOR_BYTES, XA_BYTES } from './layouts.js';
import { MAX_CONTINUATION_BYTES, MAX_CONTINUATIONS } from './limits.js';
import { decodeJoliet, withoutPadding, withoutVersion, type NameDecoder } from './names.js';
import { isParent, isSelf, parseRecord, xaFlagsOf, type DirectoryRecord } from './record.js';
import { declaredSkip, RockRidge } from './rock-ridge.js';

const BLOCK_SIZES = [512, 1024, 2048];
const ORDERS_DIFFER: Warning = {
  kind: 'irregular',
  problem: 'some numbers differ between their two byte orders',
  advice: 'going by the little-endian ones',
};

/** What the hierarchies of a volume share. */
export interface HierarchyContext {
  readonly image: Image;
  readonly blocks: BlockCache;
  readonly decode: NameDecoder;
  readonly ignoresCase: boolean;
  /** It may be given the same warning many times. */
  readonly warn: Warn;
}

export interface Entry {
  readonly position: number;
  readonly record: DirectoryRecord;
  readonly rock: RockRidge | undefined;
}

export class Hierarchy {
  readonly image: Image;
  readonly blockSize: number;
  /** Bytes before the entries in each system use area. Undefined without Rock Ridge. */
  private skip: number | undefined = undefined;
  /** Whether the root announces its Rock Ridge entries, as it should. */
  isDeclared = false;

  private constructor(
    readonly context: HierarchyContext,
    readonly descriptor: Descriptor,
  ) {
    this.image = context.image;
    this.blockSize = descriptor.blockSize;
  }

  /** Throws unless the root is sound. */
  static async open(context: HierarchyContext, descriptor: Descriptor): Promise<Hierarchy> {
    const { root, blockSize } = descriptor;
    if (!BLOCK_SIZES.includes(blockSize))
      throw damaged(`its blocks claim to be ${blockSize} bytes`);
    const hierarchy = new Hierarchy(context, descriptor);
    const { record } = await hierarchy.directoryAt(root);
    if (!descriptor.agrees) context.warn(ORDERS_DIFFER);
    if (descriptor.kind !== 'primary' || descriptor.isHighSierra) return hierarchy;
    const declared = declaredSkip(hierarchy.areaOf(record, root));
    [hierarchy.skip, hierarchy.isDeclared] = [declared ?? 0, declared !== undefined];
    const rock = hierarchy.rockRidgeOf(record, root);
    const isPresent = hierarchy.isDeclared
      ? (await rock)?.isPresent
      : (await rock.catch(noneIfDamage))?.posix;
    if (!isPresent) hierarchy.skip = undefined;
    return hierarchy;
  }

  get names(): 'rock-ridge' | 'joliet' | 'enhanced' | 'plain' {
    if (this.descriptor.kind !== 'primary') return this.descriptor.kind;
    return this.skip === undefined ? 'plain' : 'rock-ridge';
  }

  /** A copy of some bytes. */
  async read(position: number, length: number): Promise<Buffer> {
    checkWithin(this.image, position + length);
    const skipped = position % SECTOR_BYTES;
    const bytes = Buffer.allocUnsafe(roundUp(skipped + length, SECTOR_BYTES));
    try {
      await this.context.blocks.read((position - skipped) / SECTOR_BYTES, bytes);
      return bytes.subarray(skipped, skipped + length);
    } catch {
      // The cache reads a sector's neighbours with it, and the fault may be theirs.
      return readBytes(this.image, position, length);
    }
  }

  /** Reads from `position` to the end of its sector. */
  readRestOfSector(position: number): Promise<Buffer> {
    return this.read(position, SECTOR_BYTES - (position % SECTOR_BYTES));
  }

  parse(bytes: Buffer, at: number): DirectoryRecord | undefined {
    return parseRecord(bytes, at, this.descriptor.isHighSierra);
  }

  /** Undefined unless it is sound. Early writers let a record go on into the next sector. */
  async recordAt(position: number): Promise<DirectoryRecord | undefined> {
    let bytes = await this.readRestOfSector(position);
    if (bytes[0] > bytes.length) bytes = await this.read(position, bytes[0]);
    const record = this.parse(bytes, 0);
    return record && this.accepts(record) ? record : undefined;
  }

  /** The first few, from the sector that has been read already. */
  async firstRootEntries(): Promise<Entry[]> {
    const { root } = this.descriptor;
    const bytes = await this.readRestOfSector(root);
    const entries: Entry[] = [];
    for (let at = 0, record; (record = this.parse(bytes, at)); at += record.length) {
      if (!this.accepts(record) || isSelf(record) || isParent(record)) continue;
      const rock = await this.rockRidgeOf(record, root + at).catch(noneIfDamage);
      entries.push({ position: root + at, record, rock });
    }
    return entries;
  }

  async entryAt(position: number): Promise<Entry> {
    const record = await this.recordAt(position);
    if (!record) throw damaged(`the directory record at byte ${position} is damaged`);
    return { position, record, rock: await this.rockRidgeOf(record, position) };
  }

  /** `entryAt`, if it needs no waiting and nothing is wrong. The entry is good only within `use`. */
  tryEntryAt<T>(position: number, use: (entry: Entry) => T): T | undefined {
    try {
      using mapped = this.context.blocks.tryMap(Math.floor(position / SECTOR_BYTES));
      const record = mapped && this.parse(mapped.bytes, position % SECTOR_BYTES);
      if (!record || !this.accepts(record)) return undefined;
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

  /** Some writers, and most patching tools, fill in only one byte order. */
  accepts({ agrees, isDated }: DirectoryRecord): boolean {
    if (!agrees && isDated) this.context.warn(ORDERS_DIFFER);
    return agrees || isDated;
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
    const alternate = rock?.name;
    const text = withoutPadding(
      kind === 'joliet' ? decodeJoliet(name) : this.context.decode(alternate ?? name),
    );
    return usableName(alternate || kind === 'enhanced' ? text : withoutVersion(text));
  }

  private areaOf(record: DirectoryRecord, position: number): Buffer {
    // The root's own record holds the declaration, and so skips nothing.
    const skip = position === this.descriptor.root ? 0 : (this.skip ?? 0);
    const start = Math.max(skip, xaFlagsOf(record) === undefined ? 0 : XA_BYTES);
    return start === 0 ? record.systemUse : record.systemUse.subarray(start);
  }
}
