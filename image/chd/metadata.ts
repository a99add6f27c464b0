// A CHD's metadata: a chain of tagged entries, which among other things list a disc's tracks.

import { createHash } from 'node:crypto';
import { damaged } from '../../base/errors.js';
import { readBytes, type Image } from '../image.js';
import { checkLimit, MIB } from '../unpack/limits.js';
import { readU64, type ChdHeader } from './header.js';

const ENTRY_HEADER_BYTES = 16;
const MAX_ENTRIES = 1024;
const MAX_METADATA_BYTES = 16 * MIB;
const IS_HASHED = 1;

export interface MetadataEntry {
  tag: string;
  bytes: Buffer;
  isHashed: boolean;
}

export async function readMetadata(
  file: Image,
  { metadataOffset }: ChdHeader,
): Promise<MetadataEntry[]> {
  const entries: MetadataEntry[] = [];
  const read = (offset: number, length: number): Promise<Buffer> => {
    if (offset + length <= file.size && entries.length < MAX_ENTRIES)
      return readBytes(file, offset, length);
    throw damaged(`the metadata of ${file.name} is damaged, or the file is cut short`);
  };
  for (let offset = metadataOffset, totalBytes = 0; offset !== 0;) {
    const header = await read(offset, ENTRY_HEADER_BYTES);
    const length = header.readUIntBE(5, 3);
    checkLimit(file.name, (totalBytes += length), MAX_METADATA_BYTES, 'bytes of metadata');
    const bytes = await read(offset + ENTRY_HEADER_BYTES, length);
    entries.push({
      tag: header.toString('latin1', 0, 4),
      bytes,
      isHashed: (header[4] & IS_HASHED) !== 0,
    });
    offset = readU64(header, 8);
  }
  return entries;
}

/** From version 4 on, the header's hash covers that of the bytes and those of the entries, sorted. */
export function matchesHash(
  { version, rawHash, hash }: ChdHeader,
  entries: MetadataEntry[],
): boolean {
  if (version < 4 || rawHash === undefined || hash === undefined) return true;
  const sha1 = (bytes: Buffer): Buffer => createHash('sha1').update(bytes).digest();
  const hashes = entries
    .filter(({ isHashed }) => isHashed)
    .map(({ tag, bytes }) => Buffer.concat([Buffer.from(tag, 'latin1'), sha1(bytes)]))
    .sort((a, b) => a.compare(b));
  return sha1(Buffer.concat([Buffer.from(rawHash, 'hex'), ...hashes])).toString('hex') === hash;
}
