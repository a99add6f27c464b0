// Reading what is sound of a directory, and writing one anew.

import { DamageError } from '../../base/errors.js';
import { roundDown, roundUp } from '../../base/rounding.js';
import { Content } from '../content.js';
import { scanDirectory, type Piece } from '../directory-scanner.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { reseal } from '../format/encode.js';
import { newEntry, roomIn, setEntryMode } from '../format/encode-entry.js';
import {
  encodeIdentifier,
  identifierLength,
  type IdentifierFields,
} from '../format/encode-names.js';
import {
  AdType,
  FILE_IDENTIFIER,
  FILE_IDENTIFIER_SIZE,
  FileType,
  IdentifierFlag,
} from '../format/file-layouts.js';
import { parseIdentifier, type FileIdentifier } from '../format/identifier.js';
import { readFileEntry } from '../icb.js';
import { MAX_DIRECTORY_BYTES } from '../limits.js';
import type { LogicalVolume } from '../logical-volume.js';
import { orDamage } from './damage.js';
import type { Mender } from './mender.js';
import { isWithin } from './spans.js';

/** The pointer to the file, which a deleted identifier has zeroed (UDF 2.3.4.2). */
const ICB_BYTES = [20, 36] as const;

/** What an identifier points to. */
export interface Target {
  address: Address;
  uniqueId: number;
}

/** Goes on past whatever cannot be read. */
export async function* piecesOf(
  volume: LogicalVolume,
  content: Content,
  fullSize: number,
): AsyncGenerator<Piece> {
  const { blockSize } = volume;
  const size = Math.min(
    fullSize,
    MAX_DIRECTORY_BYTES,
    content.embedded?.length ?? content.runs.end * blockSize,
  );
  for (let position = 0; position < size;) {
    const piece = await pieceAt(volume, content, size, position);
    yield piece;
    position = piece.end;
  }
}

/** Passes over the whole of an extent that is not there, and one block of anything unreadable. */
async function pieceAt(
  volume: LogicalVolume,
  content: Content,
  size: number,
  position: number,
): Promise<Piece> {
  const lostUpTo = (block: number): Piece => ({
    identifiers: [],
    end: block * volume.blockSize,
    isDamaged: true,
  });
  const index = Math.floor(position / volume.blockSize);
  const run = content.runs.at(index);
  if (run) {
    const address = { partition: run.partition, block: run.block + index - run.start };
    if (run.type !== ExtentType.recorded || !isWithin(volume, address, 1))
      return lostUpTo(run.start + run.count);
  }
  const piece = await orDamage(scanDirectory(volume, content, size, position));
  return piece instanceof DamageError ? lostUpTo(index + 1) : piece;
}

export function isName({ flags }: FileIdentifier): boolean {
  return (flags & (IdentifierFlag.deleted | IdentifierFlag.parent)) === 0;
}

/** The identifier's bytes, from whichever copy has them whole. */
async function bytesOf(
  content: Content,
  size: number,
  { position, length }: FileIdentifier,
): Promise<Buffer> {
  const read = (copy: number): Promise<Buffer> =>
    content.read(position, Math.min(length, size - position), copy);
  const main = await orDamage(read(0));
  return Buffer.from(
    main instanceof DamageError || !parseIdentifier(main, 0, position) ? await read(1) : main,
  );
}

/** Marks an identifier as deleted where it lies, which needs no free space. */
export async function dropIdentifier(
  mender: Mender,
  directory: Address,
  identifier: FileIdentifier,
): Promise<void> {
  const { volume } = mender.context;
  const { blockSize } = volume;
  const entry = await readFileEntry(volume, directory);
  const content = await Content.of(volume, entry);
  const bytes = await bytesOf(content, entry.size, identifier);
  FILE_IDENTIFIER.flags.set(bytes, identifier.flags | IdentifierFlag.deleted);
  bytes.fill(0, ...ICB_BYTES);
  reseal(bytes);
  const { position } = identifier;
  if (content.embedded) {
    bytes.copy(content.embedded, position);
    return mender.setEmbedded(
      entry.address,
      await mender.readEntry(entry.address),
      content.embedded,
    );
  }
  const start = roundDown(position, blockSize);
  const end = roundUp(position + FILE_IDENTIFIER_SIZE, blockSize);
  const blocks = await content.read(start, end - start);
  bytes.copy(blocks, position - start);
  await mender.writeRuns(
    content.runs.within(start / blockSize, end / blockSize),
    start / blockSize,
    blocks,
  );
}

/** The sound names of a directory, with `change` applied; it answers undefined to leave one out. */
export async function readNames(
  volume: LogicalVolume,
  directory: Address,
  change: (identifier: FileIdentifier) => FileIdentifier | undefined = (identifier) => identifier,
): Promise<IdentifierFields[]> {
  const entry = await readFileEntry(volume, directory);
  const size =
    entry.adType === AdType.embedded ? Math.min(entry.size, entry.descriptors.length) : entry.size;
  const content = await Content.of(volume, { ...entry, size });
  const names: IdentifierFields[] = [];
  for await (const piece of piecesOf(volume, content, size)) {
    for (const found of piece.identifiers.filter(isName)) {
      const identifier = change(found);
      if (!identifier) continue;
      const bytes = await bytesOf(content, size, identifier);
      const start = FILE_IDENTIFIER_SIZE + FILE_IDENTIFIER.useBytes.get(bytes);
      const name = bytes.subarray(start, start + FILE_IDENTIFIER.nameBytes.get(bytes));
      names.push({
        name,
        flags: identifier.flags,
        address: identifier,
        uniqueId: identifier.uniqueId,
      });
    }
  }
  return names;
}

/** Makes `block` the entry of a directory that holds `names`. Its old blocks are left as they are. */
export async function writeDirectory(
  mender: Mender,
  address: Address,
  block: Buffer,
  parent: Target,
  names: readonly IdentifierFields[],
): Promise<void> {
  const { dialect, volume } = mender.context;
  const { blockSize } = volume;
  let size = 0;
  const placed = [
    { ...parent, name: Buffer.alloc(0), flags: IdentifierFlag.parent | IdentifierFlag.directory },
    ...names,
  ].map((fields) => {
    const length = identifierLength(dialect, size, fields.name.length);
    size += length;
    return { fields, position: size - length, length };
  });
  const encode = (locationOf: (position: number) => number): Buffer =>
    Buffer.concat(
      placed.map(({ fields, position, length }) =>
        encodeIdentifier(dialect, locationOf(position), length, fields),
      ),
    );
  if (size <= roomIn(block))
    return mender.setEmbedded(
      address,
      block,
      encode(() => address.block),
    );

  const runs = mender.allocate(address.partition, 0, volume.medium.blocksFor(size));
  const locations = runs.flatMap((run) =>
    Array.from({ length: run.count }, (_, index) => run.block + index),
  );
  await mender.writeRuns(
    runs,
    0,
    encode((position) => locations[Math.floor(position / blockSize)]),
  );
  await mender.setExtents(address, block, runs, size);
}

/** Makes a directory that is there already hold `names`, and no others. */
export async function replaceNames(
  mender: Mender,
  directory: Address,
  parent: Target,
  names: readonly IdentifierFields[],
): Promise<void> {
  const { address } = await readFileEntry(mender.context.volume, directory);
  await writeDirectory(mender, address, await mender.readEntry(address), parent, names);
}

/** The entry of a directory that a repair makes. Only its owner may look into it. */
export function newDirectoryEntry(mender: Mender, fields: Parameters<typeof newEntry>[1]): Buffer {
  const time = Date.now() * 1000;
  const block = newEntry(mender.context.dialect, {
    fileType: FileType.directory,
    links: 1,
    accessTime: time,
    modifyTime: time,
    changeTime: time,
    ...fields,
  });
  setEntryMode(block, 0o700);
  return block;
}
