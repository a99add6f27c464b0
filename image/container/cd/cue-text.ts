// From the bytes of a cue sheet to its text, however an editor saved it.

import { isUtf8 } from 'node:buffer';

export const MAX_SHEET_BYTES = 1024 * 1024;

export interface CueText {
  text: string;
  /** It is in some code page, and each character of `text` stands for one byte. */
  isLegacy: boolean;
}

/** Undefined unless it reads like a cue sheet. */
export function cueTextOf(bytes: Buffer): CueText | undefined {
  const decoded = decode(bytes);
  // Joining files leaves byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
  const text = decoded.text.replace(/\ufeff|^\xef\xbb\xbf/g, '').replace(/\r\n?/g, '\n');
  const body = text.split('\0', 1)[0].split('\x1a', 1)[0];
  const has = (pattern: RegExp): boolean =>
    body.split('\n').some((line) => pattern.test(line.trim()));
  const isSheet = has(/^FILE[\s"]/i) || has(/^TRACK\s+\d+\s+(AUDIO|MODE|CD)/i);
  return isSheet && has(/^(TRACK|INDEX)\s+\d|^FILE.*\sBINARY$/i)
    ? { ...decoded, text: body }
    : undefined;
}

/** A sheet starts in ASCII, so its zero bytes give away a wide encoding even without a mark. */
function decode(bytes: Buffer): CueText {
  const head = bytes.toString('hex', 0, 4);
  const units = (width: number): Buffer =>
    Buffer.from(bytes.subarray(0, bytes.length - (bytes.length % width)));
  let text: string;
  if (/^(fffe|..00)0000/.test(head)) text = decodeUtf32(units(4));
  else if (/^0000(feff|00..)/.test(head)) text = decodeUtf32(units(4).swap32());
  else if (/^(fffe|..00)/.test(head)) text = bytes.toString('utf16le');
  else if (/^(feff|00)/.test(head)) text = units(2).swap16().toString('utf16le');
  else if (isUtf8(bytes)) text = bytes.toString();
  else return { text: bytes.toString('latin1'), isLegacy: true };
  return { text, isLegacy: false };
}

function decodeUtf32(bytes: Buffer): string {
  let text = '';
  for (let at = 0; at < bytes.length && bytes.readUInt32LE(at) !== 0; at += 4)
    text += String.fromCodePoint(Math.min(bytes.readUInt32LE(at), 0x10ffff));
  return text;
}
