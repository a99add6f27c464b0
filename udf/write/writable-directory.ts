// Adding and removing a directory's entries.
//
// An identifier never moves, so a cookie stays good. A removed one is marked deleted, and its place
// goes to the next name of the same length. Deleted ones at the end are cut off.

import { DiscfsError } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import type { Attributes } from '../../fs/volume.js';
import { DirectoryIndex } from '../directory-index.js';
import type { Dialect } from '../format/encode.js';
import { IdentifierFlag } from '../format/file-layouts.js';
import { identifierLength, paddedLength, type FileIdentifier } from '../format/identifier.js';
import { encodeName } from '../format/names.js';
import { MAX_DIRECTORY_BYTES, MAX_DIRECTORY_ENTRIES } from '../limits.js';
import { BlockFile } from '../structures/block-file.js';
import {
  addIdentifier,
  damagedDirectory,
  deleteIdentifier,
  redirectIdentifier,
  type Target,
} from '../structures/directory.js';
import type { UdfTransaction } from './transaction.js';

/** Any name of this many characters fits. */
const SHORTEST_LIMIT = 127;

/** Brings a directory's attributes up to date with a change of its names. */
export function noteChanged(
  attributes: Attributes,
  time: number,
  size: number,
  blockSize: number,
): void {
  attributes.modifyTime = attributes.changeTime = time;
  attributes.size = size;
  attributes.allocatedBytes = roundUp(size, blockSize);
}

export class WritableDirectory extends DirectoryIndex {
  /** The positions of deleted identifiers, by where they end. */
  private readonly deleted = new Map<number, number>();
  /** The deleted identifiers' positions by their length. Some may have been cut off since. */
  private readonly freePlaces = new Map<number, number[]>();
  /** Called if a transaction aborts after it changed this object, which is then of no use. */
  onSpoiled: (() => void) | undefined = undefined;

  /** Indexes the rest of the directory. Every change needs that first. */
  async prepare(): Promise<this> {
    while (this.indexedBytes < this.size) await this.extend();
    if (this.isDamaged || this.content.damage) throw damagedDirectory();
    return this;
  }

  get isEmpty(): boolean {
    return this.positions.size === 0;
  }

  /** A name that could not exist is too long, not absent. */
  override async find(name: string): Promise<FileIdentifier | undefined> {
    const found = await super.find(name);
    if (!found && name.length > SHORTEST_LIMIT) encodeName(name);
    return found;
  }

  override tryFind(name: string): FileIdentifier | null | undefined {
    return name.length > SHORTEST_LIMIT ? undefined : super.tryFind(name);
  }

  /**
   * Returns the size that `name` would give the directory, once `earlier` other names have brought it
   * to `size`. Returns undefined unless the name is sure to fit, at the end.
   */
  sizeWith(dialect: Dialect, name: string, size: number, earlier: number): number | undefined {
    if (this.tryFind(name) !== null || this.content.damage) return undefined;
    const nameBytes = encodeName(name).length;
    if (this.freePlaceOf(paddedLength(0, nameBytes)) !== undefined) return undefined;
    const position = roundUp(size, 4);
    const end = position + identifierLength(dialect, position, nameBytes);
    const fits =
      end <= MAX_DIRECTORY_BYTES && this.positions.size + earlier < MAX_DIRECTORY_ENTRIES;
    return fits ? end : undefined;
  }

  async insert(transaction: UdfTransaction, name: string, target: Target): Promise<void> {
    const { address, uniqueId, flags } = target;
    const fields = { address, uniqueId, flags, name: encodeName(name) };
    const length = paddedLength(0, fields.name.length);
    const freePlace = this.freePlaceOf(length);
    if (freePlace === undefined && this.positions.size >= MAX_DIRECTORY_ENTRIES)
      throw new DiscfsError('ENOSPC', 'the directory is full');
    const file = this.fileIn(transaction);
    // A full volume refuses the name before anything has changed, and the index stays good.
    const position = await addIdentifier(transaction, file, fields, freePlace).finally(() => {
      if (freePlace !== undefined || file.size !== this.size) this.spoilOnAbort(transaction);
    });
    if (freePlace !== undefined) this.deleted.delete(freePlace + length);
    else this.size = this.indexedBytes = file.size;
    this.positions.set(name, position);
  }

  async remove(
    transaction: UdfTransaction,
    name: string,
    identifier: FileIdentifier,
  ): Promise<void> {
    this.spoilOnAbort(transaction);
    await deleteIdentifier(transaction, this.fileIn(transaction), identifier);
    this.positions.delete(name);
    this.renamed.delete(identifier.position);
    this.notePlace(identifier);
    await this.cutDeletedEnd(transaction);
  }

  redirect(transaction: UdfTransaction, identifier: FileIdentifier, target: Target): Promise<void> {
    this.spoilOnAbort(transaction);
    return redirectIdentifier(transaction, this.fileIn(transaction), identifier, target);
  }

  async setParent(transaction: UdfTransaction, parent: Target): Promise<void> {
    const identifier = await this.parent();
    if (identifier)
      await this.redirect(transaction, identifier, { ...parent, flags: identifier.flags });
  }

  protected override note(identifier: FileIdentifier): void {
    super.note(identifier);
    if (identifier.flags & IdentifierFlag.deleted && !(identifier.flags & IdentifierFlag.parent))
      this.notePlace(identifier);
  }

  private freePlaceOf(length: number): number | undefined {
    const places = this.freePlaces.get(length) ?? [];
    for (let place = places.at(-1); place !== undefined; places.pop(), place = places.at(-1))
      if (this.deleted.get(place + length) === place) return place;
    return undefined;
  }

  /** Cuts deleted identifiers off the directory's end, if that frees a block. */
  private async cutDeletedEnd(transaction: UdfTransaction): Promise<void> {
    const { medium } = this.content.volume;
    const ends: number[] = [];
    let size = roundUp(this.size, 4);
    for (let start; (start = this.deleted.get(size)) !== undefined; size = start) ends.push(size);
    if (medium.blocksFor(size) >= medium.blocksFor(this.size) || size === 0) return;
    await this.fileIn(transaction).shrink(transaction, size);
    for (const end of ends) this.deleted.delete(end);
    if (this.deleted.size === 0) this.freePlaces.clear();
    this.size = this.indexedBytes = size;
  }

  private notePlace({ length, position }: FileIdentifier): void {
    this.deleted.set(position + length, position);
    const places = this.freePlaces.get(length);
    if (places) places.push(position);
    else this.freePlaces.set(length, [position]);
  }

  private fileIn(transaction: UdfTransaction): BlockFile {
    return new BlockFile(this.content, this.size, transaction.context.metadata.partition);
  }

  private spoilOnAbort(transaction: UdfTransaction): void {
    transaction.onAbort(() => this.onSpoiled?.());
  }
}
