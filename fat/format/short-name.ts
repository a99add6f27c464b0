// The 8.3 name that every file on FAT has. Those that we make are ASCII, so that they mean the same in
// every code page.

import { crc16 } from '../../base/crc16.js';

export const SHORT_NAME_BYTES = 11;
const BASE_BYTES = 8;
/** Windows NT's flags, for a name that needs no long one but for its case. */
const [LOWER_BASE, LOWER_EXTENSION] = [0x08, 0x10];
export const CASE_FLAGS = LOWER_BASE | LOWER_EXTENSION;
/** A first byte of 0xE5 would mark the slot as free, and is recorded as this. */
const ESCAPED_E5 = 0x05;

const LEGAL = "\\w!#$%&'()@^`{}~-";
const FITTING = new RegExp(`^([${LEGAL}]{1,8})(?:\\.([${LEGAL}]{1,3}))?$`);
const ILLEGAL = new RegExp(`[^${LEGAL}]`, 'gu');
/** After so many tries a hash takes most of the name's place, or each new alias would try all before it. */
const PLAIN_TAILS = 9;

interface ShortName {
  /** Padded with spaces, and without the dot. */
  recorded: string;
  caseFlags: number;
  /** It is not the file's name, which so needs long slots. */
  isAlias: boolean;
}

export function decodeShortName(
  bytes: Buffer,
  at: number,
  caseFlags: number,
  decode: (bytes: Buffer, start: number, end: number) => string,
): string {
  if (bytes[at] === ESCAPED_E5) {
    bytes = Buffer.from(bytes.subarray(at, at + SHORT_NAME_BYTES));
    bytes[(at = 0)] = 0xe5;
  }
  const part = (start: number, end: number, flag: number): string => {
    while (end > start && (bytes[end - 1] === 0x20 || bytes[end - 1] === 0)) end--;
    const text = decode(bytes, start, end);
    return caseFlags & flag ? text.toLowerCase() : text;
  };
  const base = part(at, at + BASE_BYTES, LOWER_BASE);
  const extension = part(at + BASE_BYTES, at + SHORT_NAME_BYTES, LOWER_EXTENSION);
  return extension === '' ? base : `${base}.${extension}`;
}

/** `isTaken` is asked of names in upper case. */
export function shortNameFor(name: string, isTaken: (alias: string) => boolean): ShortName {
  const fitting = FITTING.exec(name);
  if (fitting && !isTaken(name.toUpperCase())) {
    const [base, extension] = [fitting[1], fitting.at(2) ?? ''];
    const isAlias = [base, extension].some((part) => /[a-z]/.test(part) && /[A-Z]/.test(part));
    const caseFlags =
      (/[a-z]/.test(base) ? LOWER_BASE : 0) | (/[a-z]/.test(extension) ? LOWER_EXTENSION : 0);
    const recorded = padded(base, extension).toUpperCase();
    return { recorded, caseFlags: isAlias ? 0 : caseFlags, isAlias };
  }
  return { recorded: aliasFor(name, isTaken), caseFlags: 0, isAlias: true };
}

function aliasFor(name: string, isTaken: (alias: string) => boolean): string {
  const bare = name.replace(/^[. ]+/, '');
  const dot = bare.includes('.') ? bare.lastIndexOf('.') : bare.length;
  const [stem, extension] = [legalPart(bare.slice(0, dot), 6), legalPart(bare.slice(dot), 3)];
  let hash: number | undefined;
  for (let attempt = 1; ; attempt++) {
    let base = `${stem || '_'}~${attempt}`;
    if (attempt > PLAIN_TAILS) {
      hash ??= crc16(Buffer.from(name));
      const digits = ((hash + attempt) & 0xffff).toString(16).toUpperCase().padStart(4, '0');
      base = `${stem.slice(0, 2)}${digits}~${1 + (attempt >>> 16)}`;
    }
    if (!isTaken(extension === '' ? base : `${base}.${extension}`)) return padded(base, extension);
  }
}

function legalPart(text: string, length: number): string {
  return text.replace(/[. ]/g, '').replace(ILLEGAL, '_').slice(0, length).toUpperCase();
}

function padded(base: string, extension: string): string {
  return (base.padEnd(BASE_BYTES) + extension).padEnd(SHORT_NAME_BYTES);
}
