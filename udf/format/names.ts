// From a recorded name to one that Linux can hold, and back.
//
// A name that cannot be used as it is gets "#" and four hex digits of its CRC before its
// extension, as UDF 4.2.2.1 lays out, so it is the same on every mount.

import { DiscfsError } from '../../base/errors.js';
import { crc16 } from '../../base/crc16.js';
import { decodeCs0, encodeCs0 } from './cs0.js';

const MAX_NAME_BYTES = 255;
/** Linux's driver shortens to this; doing the same gives the same names. */
const SHORTENED_BYTES = 254;
const ILLEGAL = /[/\0\p{Surrogate}]+/gu;
const EXTENSION = /\.[^.]{1,4}$/;

function isUsable(name: string): boolean {
  if (name === '' || name === '.' || name === '..') return false;
  if (name.includes('/') || name.includes('\0') || !name.isWellFormed()) return false;
  return name.length <= MAX_NAME_BYTES / 3 || Buffer.byteLength(name) <= MAX_NAME_BYTES;
}

/** Puts `mark` before the extension, shortening the stem as far as needed. */
export function markName(name: string, mark: string): string {
  const extension = EXTENSION.exec(name)?.[0] ?? '';
  const stem = Array.from(name.slice(0, name.length - extension.length));
  let excess = Buffer.byteLength(name) + mark.length - SHORTENED_BYTES;
  while (excess > 0) excess -= Buffer.byteLength(stem.pop() ?? '');
  return stem.join('') + mark + extension;
}

/** The name recorded in bytes [start, end). */
export function readName(bytes: Buffer, start: number, end: number): string {
  const name = decodeCs0(bytes, start, end);
  if (name !== undefined && isUsable(name)) return name;
  const crc = crc16(bytes, start + 1, end)
    .toString(16)
    .toUpperCase()
    .padStart(4, '0');
  return markName(
    (name ?? bytes.toString('latin1', start + 1, end)).replace(ILLEGAL, '_'),
    `#${crc}`,
  );
}

/** Throws for a name that UDF cannot hold. */
export function encodeName(name: string): Buffer {
  const bytes = encodeCs0(name);
  if (bytes.length <= MAX_NAME_BYTES) return bytes;
  throw new DiscfsError(
    'ENAMETOOLONG',
    'a UDF name is at most 254 Latin-1 characters, or 127 of any other kind',
  );
}
