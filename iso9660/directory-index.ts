// A directory's names, indexed as far as anybody has read.
//
// Of two entries with one name the first keeps it, and the later gets "#" and its offset.

import type { DirectoryEntry, NodeId } from '../fs/volume.js';
import { damaged, noneIfDamage } from '../image/errors.js';
import type { Hierarchy } from './hierarchy.js';
import { RecordFlag, SECTOR_BYTES } from './layouts.js';
import { MAX_BARREN_SECTORS, MAX_DIRECTORY_BYTES, MAX_DIRECTORY_ENTRIES } from './limits.js';
import { tagged } from './names.js';
import { idOf } from './node-ids.js';
import { findRecord, isParent, isSelf, parseRecord, type DirectoryRecord } from './record.js';
import type { RockRidge } from './rock-ridge.js';

const PIECE_SECTORS = 8;
const PIECE_ENTRIES = 256;

interface Found {
  record: DirectoryRecord;
  position: number;
  rock: RockRidge | undefined;
}

export class DirectoryIndex {
  private readonly names: string[] = [];
  private readonly ids = new Map<string, NodeId>();
  /** By upper case, for plain names that are not recorded that way. */
  private readonly folded = new Map<string, NodeId>();
  private readonly end: number;
  private position: number;
  /** The recorded name of a file whose next extent is due. */
  private continued: Buffer | undefined = undefined;
  private barrenSectors = 0;
  private isDamaged = false;
  private extension: Promise<void> | undefined = undefined;

  constructor(
    private readonly hierarchy: Hierarchy,
    private readonly start: number,
    size: number,
    private readonly onGrowth: (entries: number) => void,
  ) {
    if (size > MAX_DIRECTORY_BYTES) throw damaged(`${this.describe()} claims ${size} bytes`);
    this.position = start;
    this.end = start + size;
  }

  async find(name: string): Promise<NodeId | undefined> {
    while (!this.ids.has(name) && this.position < this.end) await this.extend();
    let id = this.ids.get(name);
    if (this.hierarchy.names === 'plain')
      id ??= this.ids.get(name.toUpperCase()) ?? this.folded.get(name.toUpperCase());
    if (id === undefined && this.isDamaged)
      throw damaged(`${this.describe()} is damaged, and a name may be among its lost entries`);
    return id;
  }

  /** Some entries after the first `count`. A cookie is the count up to and with its entry. */
  async entriesAfter(count: number): Promise<DirectoryEntry[]> {
    while (this.names.length <= count && this.position < this.end) await this.extend();
    if (this.isDamaged && this.names.length === 0)
      throw damaged(`${this.describe()} is damaged, and all its entries are lost`);
    return this.names
      .slice(count, count + PIECE_ENTRIES)
      .map((name, index) => ({ name, id: this.ids.get(name) ?? 0, cookie: count + index + 1 }));
  }

  private extend(): Promise<void> {
    return (this.extension ??= this.scanPiece().finally(() => (this.extension = undefined)));
  }

  private async scanPiece(): Promise<void> {
    const before = this.names.length;
    if (before > MAX_DIRECTORY_ENTRIES)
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
      this.onGrowth(this.names.length - before);
    }
  }

  /**
   * Answers whether it held any record. A failure that may pass, such as the network's, leaves the
   * sector to be scanned again.
   */
  private async scanSector(): Promise<boolean> {
    const { hierarchy, position } = this;
    const sector = await hierarchy.readRestOfSector(position).catch(noneIfDamage);
    if (!sector) this.noteDamage();
    const bytes = sector ?? Buffer.alloc(0);
    const found: Found[] = [];
    for (let at: number | undefined = 0; at !== undefined && position + at < this.end;) {
      const record = parseRecord(bytes, at);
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
    this.position += SECTOR_BYTES - (position % SECTOR_BYTES);
    return found.length > 0;
  }

  /** A damaged record is listed under its own position, where loading it gives the error. */
  private add({ record, position, rock }: Found): void {
    const { hierarchy } = this;
    const isContinuation = this.continued?.equals(record.name);
    this.continued = record.flags & RecordFlag.continues ? record.name : undefined;
    if (isContinuation || isSelf(record) || isParent(record)) return;
    if (record.flags & RecordFlag.associated || rock?.isRelocated) return;

    const block = rock?.child ?? (record.flags & RecordFlag.directory ? record.block : undefined);
    const id =
      block !== undefined && hierarchy.isSound(record)
        ? idOf(block * hierarchy.blockSize, true)
        : idOf(position, false);
    const recorded = hierarchy.nameOf(record, rock);
    let name = recorded;
    const tag = `${position - this.start}`;
    for (let attempt = 1; this.ids.has(name); attempt++)
      name = tagged(recorded, attempt === 1 ? tag : `${tag}-${attempt}`);
    this.names.push(name);
    this.ids.set(name, id);
    if (hierarchy.names !== 'plain') return;
    const upper = name.toUpperCase();
    if (upper !== name && !this.folded.has(upper)) this.folded.set(upper, id);
  }

  private noteDamage(): void {
    if (!this.isDamaged)
      this.hierarchy.warn(`${this.describe()} is damaged; some of its entries are lost`);
    this.isDamaged = true;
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
