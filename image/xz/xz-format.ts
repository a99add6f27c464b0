// The framing of an xz file (The .xz File Format 1.2): streams, their indexes, and block headers.

import { crc32 } from 'node:zlib';
import { damaged } from '../../base/errors.js';
import { u32 } from '../../base/layout.js';
import { roundUp } from '../../base/rounding.js';
import { hasMagic } from '../signatures.js';
import { MAX_XZ_DICTIONARY_BYTES, MIB } from '../unpack/limits.js';

/** The size of a stream's header, and of its footer. */
export const EDGE_BYTES = 12;
export const MAX_BLOCK_HEADER_BYTES = 1024;
export const XzCheck = { none: 0, crc32: 1, crc64: 4, sha256: 10 };
const XZ_MAGIC = '\xfd7zXZ\0';
const LZMA2 = 0x21;
const FOOTER = { crc: u32(0), indexWords: u32(4) };

interface XzRecord {
  /** The block's stored bytes, without the padding before its check. */
  length: number;
  size: number;
}

/** Reads numbers of seven bits to a byte. */
class NumberReader {
  constructor(
    private readonly bytes: Buffer,
    public at: number,
  ) {}

  next(): number {
    for (let value = 0, scale = 1; this.at < this.bytes.length && scale < 2 ** 56; scale *= 128) {
      value += (this.bytes[this.at] & 127) * scale;
      if (this.bytes[this.at++] < 128) return value;
    }
    throw damaged('a number in it never ends');
  }
}

function encodeNumber(value: number): number[] {
  return value < 128 ? [value] : [128 + (value % 128), ...encodeNumber(Math.floor(value / 128))];
}

function withCrc(bytes: Buffer): Buffer {
  const sealed = Buffer.concat([bytes], roundUp(bytes.length, 4) + 4);
  sealed.writeUInt32LE(crc32(sealed.subarray(0, -4)), sealed.length - 4);
  return sealed;
}

function endsWithCrc(bytes: Buffer): boolean {
  return bytes.length > 4 && crc32(bytes.subarray(0, -4)) === bytes.readUInt32LE(bytes.length - 4);
}

export function encodeStreamHeader(check: number): Buffer {
  const header = Buffer.concat([Buffer.from(XZ_MAGIC, 'latin1'), Buffer.of(0, check)], EDGE_BYTES);
  header.writeUInt32LE(crc32(header.subarray(6, 8)), 8);
  return header;
}

/** Returns the header of a block of LZMA2 that states no sizes. */
export function encodeBlockHeader(dictionaryBytes: number): Buffer {
  const dictionaryCode = 2 * Math.max(0, Math.ceil(Math.log2(dictionaryBytes)) - 12);
  return withCrc(Buffer.of(2, 0, LZMA2, 1, dictionaryCode));
}

/** Returns the index and the footer of a stream that has this one block. */
export function encodeStreamEnd(check: number, { length, size }: XzRecord): Buffer {
  const index = withCrc(Buffer.from([0, 1, ...encodeNumber(length), ...encodeNumber(size)]));
  const footer = Buffer.concat([Buffer.alloc(8), Buffer.of(0, check), Buffer.from('YZ')]);
  FOOTER.indexWords.set(footer, index.length / 4 - 1);
  FOOTER.crc.set(footer, crc32(footer.subarray(4, 10)));
  return Buffer.concat([index, footer]);
}

export function parseFooter(footer: Buffer): { indexBytes: number; check: number } | undefined {
  if (!hasMagic(footer, 10, 'YZ') || crc32(footer.subarray(4, 10)) !== FOOTER.crc.get(footer))
    return undefined;
  return { indexBytes: 4 * (FOOTER.indexWords.get(footer) + 1), check: footer[9] };
}

/** Passes `take` each block's record, in order. */
export function parseIndex(index: Buffer, take: (record: XzRecord) => void): void {
  if (index[0] !== 0 || !endsWithCrc(index)) throw damaged('it does not match its checksum');
  const numbers = new NumberReader(index, 1);
  for (let count = numbers.next(); count > 0; count--)
    take({ length: numbers.next(), size: numbers.next() });
}

/** Returns why we cannot decode the block that `bytes` start, if so. Throws if its header is damaged. */
export function whyUnsupported(bytes: Buffer): string | undefined {
  const header = bytes.subarray(0, 4 * (bytes[0] + 1));
  if (!endsWithCrc(header)) throw damaged('its header does not match its checksum');
  const flags = header[1];
  const numbers = new NumberReader(header, 2);
  for (const hasSize of [flags & 0x40, flags & 0x80]) if (hasSize) numbers.next();
  if ((flags & 3) !== 0 || numbers.next() !== LZMA2)
    return 'it uses a filter other than LZMA2, such as --x86 or --delta';
  const code = header[numbers.at + 1];
  return (2 + (code & 1)) * 2 ** ((code >> 1) + 11) > MAX_XZ_DICTIONARY_BYTES
    ? `its dictionary is over ${MAX_XZ_DICTIONARY_BYTES / MIB} MiB`
    : undefined;
}
