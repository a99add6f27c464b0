// Adding and removing a directory's entries.
//
// An identifier never moves, so a cookie stays good. A removed one is marked deleted, and its place
// goes to the next name of the same length. Deleted ones at the end are cut off.

import { damaged, DiscfsError } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import { DirectoryIndex } from '../directory-index.js';
import type { Address } from '../format/common.js';
import { sealTag } from '../format/encode.js';
import { encodeIdentifier, encodeName, identifierLength } from '../format/encode-names.js';
import { FILE_IDENTIFIER, FILE_IDENTIFIER_SIZE, IdentifierFlag } from '../format/file-layouts.js';
import { paddedLength, type FileIdentifier } from '../format/identifier.js';
import { TagId } from '../format/tag.js';
import { MAX_DIRECTORY_BYTES, MAX_DIRECTORY_ENTRIES } from '../limits.js';
import { emptyFile } from './entries.js';
import { LoggedFile } from './logged-file.js';
import type { Transaction } from './transaction.js';

/** What an identifier points at. */
export interface Target {
  address: Address;
  uniqueId: number;
  flags: number;
}

/** Any name of this many characters fits. */
const SHORTEST_LIMIT = 127;
const PARENT_FLAGS = IdentifierFlag.directory | IdentifierFlag.parent;

/** Gives a new directory its parent entry. A stream directory's parent is a file, of any kind. */
export async function initializeDirectory(
  transaction: Transaction,
  address: Address,
  parent: Address,
  uniqueId: number,
  flags = PARENT_FLAGS,
): Promise<void> {
  const file = emptyFile(address, transaction.context.metadata);
  const length = paddedLength(0, 0);
  await file.grow(transaction, length);
  const fields = { flags, name: Buffer.alloc(0), address: parent, uniqueId };
  await file.write(
    transaction,
    0,
    encodeIdentifier(transaction.context.dialect, address.block, length, fields),
  );
}

export class WritableDirectory extends DirectoryIndex {
  /** The positions of deleted identifiers, by where they end. */
  private readonly deleted = new Map<number, number>();
  /** The same by length, among some that have since been cut off. */
  private readonly freePlaces = new Map<number, number[]>();
  /** Called if a transaction aborts after it changed this object, which is then of no use. */
  onSpoiled: (() => void) | undefined = undefined;

  /** Indexes the rest of the directory. Every change needs that first. */
  async prepare(): Promise<this> {
    while (this.indexedBytes < this.size) await this.extend();
    if (this.isDamaged || this.content.damage)
      throw damaged('a damaged directory cannot be changed; run: discfs check --repair');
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

  async insert(transaction: Transaction, name: string, target: Target): Promise<void> {
    const { dialect } = transaction.context;
    const encoded = encodeName(name);
    const file = this.fileIn(transaction);
    let length = paddedLength(0, encoded.length);
    let position = this.freePlaceOf(length);
    if (position === undefined) {
      position = roundUp(this.size, 4);
      length = identifierLength(dialect, position, encoded.length);
      if (position + length > MAX_DIRECTORY_BYTES || this.positions.size >= MAX_DIRECTORY_ENTRIES) {
        throw new DiscfsError('ENOSPC', 'the directory is full');
      }
      const moved = await file.grow(transaction, position + length).finally(() => {
        if (file.size !== this.size) this.spoilOnAbort(transaction);
      });
      this.size = this.indexedBytes = file.size;
      if (moved)
        await file.write(
          transaction,
          0,
          retag(moved, transaction, file.locationOf(0, dialect.blockSize).block),
        );
    } else {
      this.spoilOnAbort(transaction);
      this.deleted.delete(position + length);
    }
    const location = file.locationOf(position, dialect.blockSize).block;
    await file.write(
      transaction,
      position,
      encodeIdentifier(dialect, location, length, { ...target, name: encoded }),
    );
    this.positions.set(name, position);
  }

  /**
   * The name is spoiled too, for readers that want deleted names unique (UDF 2.3.4.2). 2.00 allows
   * that only for a name of four characters or more, and does not require it.
   */
  async remove(transaction: Transaction, name: string, identifier: FileIdentifier): Promise<void> {
    await this.rewrite(transaction, identifier, (bytes) => {
      FILE_IDENTIFIER.flags.set(bytes, identifier.flags | IdentifierFlag.deleted);
      bytes.fill(0, 20, 36);
      const compression = FILE_IDENTIFIER_SIZE + FILE_IDENTIFIER.useBytes.get(bytes);
      if (transaction.context.dialect.revision >= 0x201 && compression < bytes.length)
        bytes[compression] = bytes[compression] === 16 ? 255 : 254;
    });
    this.positions.delete(name);
    this.renamed.delete(identifier.position);
    this.notePlace(identifier);
    await this.cutDeletedEnd(transaction);
  }

  /** Points an identifier at another file. */
  redirect(
    transaction: Transaction,
    identifier: FileIdentifier,
    { address, uniqueId, flags }: Target,
  ): Promise<void> {
    return this.rewrite(transaction, identifier, (bytes) => {
      FILE_IDENTIFIER.flags.set(bytes, flags);
      FILE_IDENTIFIER.block.set(bytes, address.block);
      FILE_IDENTIFIER.partition.set(bytes, address.partition);
      FILE_IDENTIFIER.uniqueId.set(
        bytes,
        transaction.context.dialect.revision < 0x200 ? 0 : uniqueId % 2 ** 32,
      );
    });
  }

  async setParent(transaction: Transaction, address: Address, uniqueId: number): Promise<void> {
    const identifier = await this.parent();
    if (identifier)
      await this.redirect(transaction, identifier, { address, uniqueId, flags: identifier.flags });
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

  /** Only where that frees a block. */
  private async cutDeletedEnd(transaction: Transaction): Promise<void> {
    const { medium } = this.volume;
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

  private async rewrite(
    transaction: Transaction,
    { position, length }: FileIdentifier,
    change: (bytes: Buffer) => void,
  ): Promise<void> {
    const { dialect } = transaction.context;
    const file = this.fileIn(transaction);
    this.spoilOnAbort(transaction);
    // A last identifier may lack its padding.
    const bytes = Buffer.alloc(length);
    const stored = Math.min(length, this.size - position);
    for (let done = 0; done < stored;)
      done += (await file.edit(transaction, position + done)).copy(bytes, done, 0, stored - done);
    change(bytes);
    sealTag(
      dialect,
      TagId.fileIdentifier,
      file.locationOf(position, dialect.blockSize).block,
      bytes,
    );
    await file.write(transaction, position, bytes.subarray(0, stored));
  }

  private fileIn(transaction: Transaction): LoggedFile {
    return new LoggedFile(this.content, this.size, transaction.context.metadata);
  }

  private spoilOnAbort(transaction: Transaction): void {
    transaction.onAbort(() => this.onSpoiled?.());
  }
}

/** Identifiers that have left the entry must name the block that they are in now. */
function retag(identifiers: Buffer, { context }: Transaction, location: number): Buffer {
  for (let at = 0; at + FILE_IDENTIFIER_SIZE <= identifiers.length;) {
    const length = paddedLength(
      FILE_IDENTIFIER.useBytes.get(identifiers, at),
      FILE_IDENTIFIER.nameBytes.get(identifiers, at),
    );
    sealTag(
      context.dialect,
      TagId.fileIdentifier,
      location,
      identifiers.subarray(at, (at += length)),
    );
  }
  return identifiers;
}
