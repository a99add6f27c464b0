// The directory record: one entry of a directory, or one extent of it (ECMA-119 9.1).

import { RECORD, RecordOffset, XA_BYTES } from './layouts.js';
import { shortTime } from './timestamp.js';

/** Its buffers are views of the bytes it was parsed from. */
export interface DirectoryRecord {
  readonly length: number;
  /** The first logical block of data, past any extended attribute record. */
  readonly block: number;
  readonly size: number;
  readonly flags: number;
  readonly unitBlocks: number;
  readonly gapBlocks: number;
  readonly time: number;
  /** Whether its month and day are possible, as those of junk seldom are. */
  readonly isDated: boolean;
  /** Whether the block and size are the same in both byte orders. */
  readonly agrees: boolean;
  readonly name: Buffer;
  readonly systemUse: Buffer;
}

/** Whether a 32-bit number is the same in both byte orders. */
export function agreesAt(bytes: Buffer, at: number): boolean {
  return (
    bytes[at] === bytes[at + 7] &&
    bytes[at + 1] === bytes[at + 6] &&
    bytes[at + 2] === bytes[at + 5] &&
    bytes[at + 3] === bytes[at + 4]
  );
}

/** Undefined unless a whole record lies at `at`. */
export function parseRecord(
  bytes: Buffer,
  at: number,
  isHighSierra = false,
): DirectoryRecord | undefined {
  if (at + RecordOffset.name >= bytes.length) return undefined;
  const length = RECORD.length.get(bytes, at);
  const nameBytes = RECORD.nameBytes.get(bytes, at);
  const nameEnd = RecordOffset.name + nameBytes;
  if (nameBytes === 0 || nameEnd > length || at + length > bytes.length) return undefined;
  return {
    length,
    block: RECORD.block.get(bytes, at) + RECORD.attributeBlocks.get(bytes, at),
    size: RECORD.size.get(bytes, at),
    flags: (isHighSierra ? RECORD.highSierraFlags : RECORD.flags).get(bytes, at),
    unitBlocks: RECORD.unitBlocks.get(bytes, at),
    gapBlocks: RECORD.gapBlocks.get(bytes, at),
    time: shortTime(bytes, at + RecordOffset.time, !isHighSierra),
    isDated: bytes[at + RecordOffset.time + 1] <= 12 && bytes[at + RecordOffset.time + 2] <= 31,
    agrees: agreesAt(bytes, at + RecordOffset.block) && agreesAt(bytes, at + RecordOffset.size),
    name: bytes.subarray(at + RecordOffset.name, at + nameEnd),
    systemUse: bytes.subarray(at + nameEnd + (nameEnd % 2), at + length),
  };
}

/** The first offset in [from, end) that surely starts a record: for going on past damage. */
export function findRecord(bytes: Buffer, from: number, end = bytes.length): number | undefined {
  for (let at = from; at < end && at + RecordOffset.name < bytes.length; at++) {
    // Rock Ridge has numbers in both byte orders too, but none that looks like a volume's number.
    const volume = at + RecordOffset.volume;
    if (bytes[volume] === 0 || bytes[volume] !== bytes[volume + 3]) continue;
    if (bytes[volume + 1] !== 0 || bytes[volume + 2] !== 0) continue;
    const record = parseRecord(bytes, at);
    if (record?.isDated && record.agrees) return at;
  }
  return undefined;
}

export function isSelf({ name }: DirectoryRecord): boolean {
  return name.length === 1 && name[0] === 0;
}

export function isParent({ name }: DirectoryRecord): boolean {
  return name.length === 1 && name[0] === 1;
}

/** Undefined for a record without the XA field. */
export function xaFlagsOf({ systemUse }: DirectoryRecord): number | undefined {
  const isXa = systemUse.length >= XA_BYTES && systemUse[6] === 0x58 && systemUse[7] === 0x41;
  return isXa ? systemUse.readUInt16BE(4) : undefined;
}
