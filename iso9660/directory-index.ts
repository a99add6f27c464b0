// A directory's names, indexed as far as anybody has read.
//
// Of two entries with one name the first keeps it, and the later gets "#" and its offset.

import { damaged, DamageError, noneIfDamage } from '../base/errors.js';
import { FoldedNames } from '../fs/folded-names.js';
import { uniqueName } from '../fs/usable-names.js';
import type { DirectoryEntry, NodeId } from '../fs/volume.js';
import type { Entry, Hierarchy } from './hierarchy.js';
import { RecordFlag, SECTOR_BYTES } from './layouts.js';
import { MAX_BARREN_SECTORS, MAX_DIRECTORY_BYTES, MAX_DIRECTORY_ENTRIES } from './limits.js';
import { idOf } from './node-ids.js';
import { findRecord, isParent, isSelf } from './record.js';
import type { RockRidge } from './rock-ridge.js';

const PIECE_SECTORS = 8;
const PIECE_ENTRIES = 256;

export class DirectoryIndex {
  private readonly names: string[] = [];
  private readonly ids = new Map<string, NodeId>();
  private folded: FoldedNames | undefined = undefined;
  private readonly end: number;
  private position: number;
  /** The recorded name of a file whose next extent is due. */
  private continued: Buffer | undefined = undefined;
  private barrenSectors = 0;
  /** Says that it is damaged, and why, if that is known. */
  private damage: string | undefined = undefined;
  private extension: Promise<void> | undefined = undefined;

  constructor(
    private readonly hierarchy: Hierarchy,
    private readonly start: number,
    size: number,
    private readonly onGrowth: () => void,
  ) {
    if (size > MAX_DIRECTORY_BYTES) throw damaged(`${this.describe()} claims ${size} bytes`);
    this.position = start;
    this.end = start + size;
  }

  get weight(): number {
    return 16 + this.names.length + (this.folded?.size ?? 0);
  }

  async find(name: string): Promise<NodeId | undefined> {
    while (!this.ids.has(name) && this.position < this.end) await this.extend();
    let id = this.ids.get(name);
    const { names, context } = this.hierarchy;
    if (id === undefined && (names === 'plain' || context.ignoresCase)) {
      if (!this.folded) {
        this.folded = new FoldedNames(this.ids, context.warn);
        this.onGrowth();
      }
      id = this.folded.get(name);
    }
    if (id === undefined && this.damage)
      throw damaged(`${this.damage}, and a name may be among its lost entries`);
    return id;
  }

  /** Some entries after the first `count`. A cookie is the count up to and with its entry. */
  async entriesAfter(count: number): Promise<DirectoryEntry[]> {
    while (this.names.length <= count && this.position < this.end) await this.extend();
    if (this.damage && this.names.length === 0)
      throw damaged(`${this.damage}, and all its entries are lost`);
    return this.names
      .slice(count, count + PIECE_ENTRIES)
      .map((name, index) => ({ name, id: this.ids.get(name) ?? 0, cookie: count + index + 1 }));
  }

  private extend(): Promise<void> {
    return (this.extension ??= this.scanPiece().finally(() => (this.extension = undefined)));
  }

  private async scanPiece(): Promise<void> {
    if (this.names.length > MAX_DIRECTORY_ENTRIES)
      throw damaged(`${this.describe()} has more than ${MAX_DIRECTORY_ENTRIES} entries`);
    try {
      for (let count = 0; count < PIECE_SECTORS && this.position < this.end; count++) {
        const hadRecords = await this.scanSector();
        // Blank sectors may pad the end of a directory; anywhere else they were entries once.
        if (hadRecords && this.barrenSectors > 0) this.noteDamage();
        this.barrenSectors = hadRecords ? 0 : this.barrenSectors + 1;
        if (this.barrenSectors > MAX_BARREN_SECTORS) this.position = this.end;
      }
    } finally {
      this.onGrowth();
    }
  }

  /**
   * Returns whether it held any record. A failure that may pass, such as the network's, leaves the
   * sector to be scanned again.
   */
  private async scanSector(): Promise<boolean> {
    const { hierarchy, position } = this;
    let bytes = await hierarchy.readRestOfSector(position).catch((error: unknown) => {
      if (!(error instanceof DamageError)) throw error;
      this.noteDamage(error);
      return Buffer.alloc(0);
    });
    const found: Entry[] = [];
    for (let at: number | undefined = 0; at !== undefined && position + at < this.end;) {
      if (at + bytes[at] > bytes.length)
        bytes = (await this.withSpanningRecord(bytes, at)) ?? bytes;
      const record = hierarchy.parse(bytes, at);
      // A length that is too great would swallow the records that follow.
      const end: number = at + (record?.length ?? 0);
      if (!record || findRecord(bytes, end - record.systemUse.length - 1, end) !== undefined) {
        const next: number | undefined = findRecord(bytes, at + 1);
        const isJunkSector = at === 0 && bytes.some((byte) => byte !== 0);
        if (next !== undefined || isJunkSector || looksLikeRecord(bytes, at)) this.noteDamage();
        at = next;
        continue;
      }
      let rock: RockRidge | undefined;
      if (hierarchy.names === 'rock-ridge' && !isSelf(record) && !isParent(record))
        rock = await hierarchy.rockRidgeOf(record, position + at).catch(noneIfDamage);
      found.push({ record, position: position + at, rock });
      at = end;
    }
    for (const entry of found) this.add(entry);
    this.position += Math.max(bytes.length, SECTOR_BYTES - (position % SECTOR_BYTES));
    return found.length > 0;
  }

  /** `bytes` and the rest of the record at `at`, if that is one that goes on into the next sector. */
  private async withSpanningRecord(bytes: Buffer, at: number): Promise<Buffer | undefined> {
    const { hierarchy, position } = this;
    const end = at + bytes[at];
    if (position + end > this.end) return undefined;
    const longer = await hierarchy.read(position, end).catch(noneIfDamage);
    const record = longer && hierarchy.parse(longer, at);
    if (!record?.agrees || !record.isDated) return undefined;
    // Where a record starts the next sector, this one's length is wrong.
    const next = await hierarchy.readRestOfSector(position + bytes.length);
    return findRecord(next, 0, 1) === undefined ? longer : undefined;
  }

  /** A damaged record is listed under its own position, where loading it gives the error. */
  private add({ record, position, rock }: Entry): void {
    const { hierarchy } = this;
    const isContinuation = this.continued?.equals(record.name);
    this.continued = record.flags & RecordFlag.continues ? record.name : undefined;
    if (isContinuation || isSelf(record) || isParent(record)) return;
    if (record.flags & RecordFlag.associated || rock?.isRelocated) return;

    const block = rock?.child ?? (record.flags & RecordFlag.directory ? record.block : undefined);
    const id =
      block !== undefined && hierarchy.accepts(record)
        ? idOf(block * hierarchy.blockSize, true)
        : idOf(position, false);
    const recorded = hierarchy.nameOf(record, rock);
    const name = uniqueName(recorded, position - this.start, (other) => this.ids.has(other));
    this.names.push(name);
    this.ids.set(name, id);
  }

  private noteDamage(cause?: DamageError): void {
    if (this.damage) return;
    this.damage = `${this.describe()} is damaged${cause ? ` (${cause.message})` : ''}`;
    this.hierarchy.context.warn({
      kind: 'damage',
      problem: this.damage,
      advice: 'some of its entries are lost',
    });
  }

  private describe(): string {
    return `the directory at byte ${this.start}`;
  }
}

/** Tells a record with a wrong length from junk in the padding: its block is there twice. */
function looksLikeRecord(bytes: Buffer, at: number): boolean {
  if (at + 10 > bytes.length) return false;
  const block = bytes.readUInt32LE(at + 2);
  return block === bytes.readUInt32BE(at + 6) && block !== bytes[at + 2] * 0x01010101;
}
