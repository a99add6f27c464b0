// Decoding recorded names.

import { isUtf8 } from 'node:buffer';
import { option } from '../base/mentions.js';
import type { Warn } from '../base/warnings.js';
import { decoderFor } from '../image/charset.js';

/** What Western names do not have when they are read as Latin-1. */
const NOT_LATIN1 = new RegExp(
  [
    // Control characters, and the escape into ISO 2022's two-byte sets.
    String.raw`[\x80-\x9f]|\x1b\$`,
    // A run of accented letters, or a word of nothing else.
    String.raw`[\xa0-\xff]{3}|(?<![A-Za-z])[\xc0-\xff]{2}(?![A-Za-z])`,
    // A symbol beside one.
    String.raw`[\xa1-\xbf][@-~]?[\xa1-\xff]|[\xc0-\xff][\xa1-\xbf]`,
  ].join('|'),
);

/** No character set is recorded. What is not UTF-8 is taken as Latin-1, which loses nothing. */
function decodeBytes(bytes: Buffer): string {
  return bytes.toString(isUtf8(bytes) ? 'utf8' : 'latin1');
}

export type NameDecoder = (bytes: Buffer) => string;

/** Decodes names that are not Unicode, and warns where `charset`, or the lack of one, looks wrong. */
export function nameDecoderFor(charset: string | undefined, warn: Warn): NameDecoder {
  if (charset !== undefined) {
    const decode = decoderFor(charset);
    return (bytes) => {
      const name = decode(bytes);
      if (/[\x80-\x9f\ufffd]/.test(name))
        warn({
          kind: 'choice',
          problem: `some names are not valid ${charset}`,
          advice: `if they look wrong, try another ${option('charset')}`,
        });
      return name;
    };
  }
  return (bytes) => {
    const name = decodeBytes(bytes);
    // Only ASCII and Latin-1 have a character for each byte.
    if (name.length === bytes.length && NOT_LATIN1.test(name))
      warn({
        kind: 'choice',
        problem: 'some names look to be in another code page',
        advice: `name it with ${option('charset')}, such as shift_jis, gbk or windows-1251`,
      });
    return name;
  };
}

export function decodeJoliet(bytes: Buffer): string {
  return Buffer.from(bytes.subarray(0, bytes.length & ~1))
    .swap16()
    .toString('utf16le');
}

/** Some writers count a terminator, or padding, as part of a name. */
export function withoutPadding(name: string): string {
  let end = name.length;
  while (end > 0 && name.charCodeAt(end - 1) === 0) end--;
  return name.slice(0, end);
}

/** Drops the usual version, and the dot of an empty extension. */
export function withoutVersion(name: string): string {
  const bare = name.endsWith(';1') ? name.slice(0, -2) : name;
  return bare.endsWith('.') ? bare.slice(0, -1) : bare;
}
