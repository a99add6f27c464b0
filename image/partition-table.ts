// MBR and GPT (UEFI 5.2, 5.3). Partitions have the numbers that Linux gives them.

import { readFields, text, u32, u64, u8 } from '../base/layout.js';
import type { Warn } from '../base/warnings.js';
import { foreignVolumeIn } from './guess-format.js';
import type { Image } from './image.js';
import { sliceOf } from './joined-image.js';
import { hasMagic, holdsDisc, peek } from './signatures.js';

const MAX_PARTITIONS = 256;
const MAX_GPT_BYTES = 1024 * 1024;
const SECTOR_SIZES = [512, 4096, 2048, 1024];
const HEAD_BYTES = 8192;

const MBR_ENTRIES_OFFSET = 446;
const MBR_ENTRY = { status: u8(0), type: u8(4), first: u32(8), count: u32(12) };
const PROTECTIVE = 0xee;
const EXTENDED = [0x05, 0x0f, 0x85];
const FIRST_LOGICAL = 5;

const GPT_HEADER = {
  signature: text(0, 8),
  length: u32(12),
  crc: u32(16),
  table: u64(72),
  entryCount: u32(80),
  entryBytes: u32(84),
  tableCrc: u32(88),
};
const GPT_HEADER_BYTES = 92;
const GPT_ENTRY = { first: u64(32), last: u64(40) };
const GPT_ENTRY_BYTES = 128;

export interface Partition {
  number: number;
  /** In bytes. The image may end before the partition does. */
  offset: number;
  size: number;
  /** Two hex digits, or a GUID. */
  type: string;
  name: string;
}

export interface PartitionTable {
  scheme: 'mbr' | 'gpt';
  partitions: Partition[];
}

export async function readPartitionTable(
  image: Image,
  warn: Warn,
): Promise<PartitionTable | undefined> {
  const head = await peek(image, 0, HEAD_BYTES);
  const entries = mbrEntries(head);
  const isProtective = entries.some(({ type }) => type === PROTECTIVE);
  const gptSize = SECTOR_SIZES.find((size) => hasMagic(head, size, 'EFI PART'));
  // A disk that was given an MBR later may keep its old GPT.
  if (isProtective || (gptSize !== undefined && !entries.some(({ count }) => count > 0))) {
    const main = gptSize && (await readGpt(image, gptSize, 1));
    if (main) return { scheme: 'gpt', partitions: main };
    for (const size of SECTOR_SIZES) {
      const backup = await readGpt(image, size, Math.floor(image.size / size) - 1);
      if (!backup) continue;
      warn({
        kind: 'copy used',
        problem: `the GPT of ${image.name} is damaged`,
        advice: 'using its backup',
      });
      return { scheme: 'gpt', partitions: backup };
    }
    warn({ kind: 'damage', problem: `the GPT of ${image.name} is damaged, and so is its backup` });
  }
  const partitions = await readMbr(image, entries, await mbrSectorSize(image, entries));
  return partitions.length > 0 ? { scheme: 'mbr', partitions } : undefined;
}

type MbrEntry = Record<keyof typeof MBR_ENTRY, number>;

/** Returns none unless the sector is a partition table. A FAT or NTFS boot sector has the same mark. */
function mbrEntries(sector: Buffer): MbrEntry[] {
  if (!hasMagic(sector, 510, '\x55\xaa')) return [];
  const entries = [0, 1, 2, 3].map((index) =>
    readFields(MBR_ENTRY, sector, MBR_ENTRIES_OFFSET + 16 * index),
  );
  return entries.every(({ status }) => (status & 0x7f) === 0) ? entries : [];
}

/** An MBR does not say how long its sectors are, so see where a volume turns up. */
async function mbrSectorSize(image: Image, entries: MbrEntry[]): Promise<number> {
  const used = entries.filter(({ first, count }) => first > 0 && count > 0);
  const end = Math.max(0, ...entries.map(({ first, count }) => first + count));
  const fitting = SECTOR_SIZES.filter((size) => end * size <= image.size);
  for (const holdsVolume of fitting.length > 1 ? [holdsDisc, foreignVolumeIn] : []) {
    for (const size of fitting) {
      for (const { first } of used)
        if (await holdsVolume(sliceOf(image, first * size))) return size;
    }
  }
  return SECTOR_SIZES[0];
}

async function readMbr(
  image: Image,
  entries: MbrEntry[],
  sectorBytes: number,
): Promise<Partition[]> {
  const partitions: Partition[] = [];
  const isExtended = ({ type, count }: MbrEntry): boolean => count > 0 && EXTENDED.includes(type);
  const add = (number: number, entry: MbrEntry, base: number): boolean => {
    if (entry.count === 0 || entry.type === PROTECTIVE || isExtended(entry)) return false;
    const [offset, size] = [(base + entry.first) * sectorBytes, entry.count * sectorBytes];
    const type = entry.type.toString(16).padStart(2, '0');
    partitions.push({ number, offset, size, type, name: '' });
    return true;
  };
  entries.forEach((entry, index) => add(index + 1, entry, 0));

  // Each link of the chain holds one partition, counted from itself, and the way to the next.
  const extended = entries.find(isExtended);
  const visited = new Set([0]);
  let number = FIRST_LOGICAL;
  for (let at = extended?.first ?? 0; !visited.has(at) && visited.size <= MAX_PARTITIONS;) {
    visited.add(at);
    const link = mbrEntries(await peek(image, at * sectorBytes, 512)).slice(0, 2);
    for (const entry of link) if (add(number, entry, at)) number++;
    at = (extended?.first ?? 0) + (link.find(isExtended)?.first ?? 0);
  }
  return partitions;
}

/** Undefined unless the header and its table are both sound. */
async function readGpt(
  image: Image,
  sectorBytes: number,
  sector: number,
): Promise<Partition[] | undefined> {
  const bytes = await peek(image, sector * sectorBytes, sectorBytes);
  if (bytes.length < sectorBytes) return undefined;
  const header = readFields(GPT_HEADER, bytes);
  const { entryCount, entryBytes } = header;
  GPT_HEADER.crc.set(bytes, 0);
  if (header.signature !== 'EFI PART' || header.length < GPT_HEADER_BYTES) return undefined;
  const { crc32 } = await import('node:zlib');
  if (crc32(bytes.subarray(0, header.length)) !== header.crc) return undefined;
  if (entryBytes < GPT_ENTRY_BYTES || entryCount * entryBytes > MAX_GPT_BYTES) return undefined;
  const table = await peek(image, header.table * sectorBytes, entryCount * entryBytes);
  if (table.length < entryCount * entryBytes || crc32(table) !== header.tableCrc) return undefined;

  const partitions: Partition[] = [];
  for (let index = 0; index < entryCount && partitions.length < MAX_PARTITIONS; index++) {
    const entry = table.subarray(index * entryBytes, index * entryBytes + GPT_ENTRY_BYTES);
    const { first, last } = readFields(GPT_ENTRY, entry);
    const isUsed = entry.subarray(0, 16).some((byte) => byte !== 0);
    if (!isUsed || last < first || !Number.isSafeInteger((last + 1) * sectorBytes)) continue;
    partitions.push({
      number: index + 1,
      offset: first * sectorBytes,
      size: (last + 1 - first) * sectorBytes,
      type: guidOf(entry),
      name: entry.toString('utf16le', 56).split('\0', 1)[0].toWellFormed(),
    });
  }
  return partitions;
}

/** Its first three fields are little-endian. */
function guidOf(bytes: Buffer): string {
  const swapped = (start: number, end: number): string =>
    Buffer.from(bytes.subarray(start, end)).reverse().toString('hex');
  const rest = [bytes.toString('hex', 8, 10), bytes.toString('hex', 10, 16)];
  return [swapped(0, 4), swapped(4, 6), swapped(6, 8), ...rest].join('-');
}
