// Telling a track list by its content, however an editor saved it.

import { isUtf8 } from 'node:buffer';
import type { Image } from '../../image.js';
import { hasMagic, peek } from '../../signatures.js';

export const MAX_LIST_BYTES = 1024 * 1024;
/** Each is also the extension of such a list. */
export const LIST_KINDS = ['cue', 'mds', 'ccd', 'toc', 'gdi'] as const;

interface Text {
  text: string;
  /** It is in some code page, and each character of `text` stands for one byte. */
  isLegacy: boolean;
}

export interface TrackList extends Text {
  kind: (typeof LIST_KINDS)[number];
  bytes: Buffer;
}

export async function trackListIn(file: Image): Promise<TrackList | undefined> {
  return file.size <= MAX_LIST_BYTES ? trackListOf(await peek(file, 0, file.size)) : undefined;
}

export function trackListOf(bytes: Buffer): TrackList | undefined {
  if (hasMagic(bytes, 0, 'MEDIA DESCRIPTOR'))
    return { kind: 'mds', bytes, text: '', isLegacy: true };
  const { text: decoded, isLegacy } = decode(bytes);
  // Joining files leaves byte-order marks in the middle, and DOS ends a file with Ctrl-Z.
  const whole = decoded.replace(/\ufeff|^\xef\xbb\xbf/g, '').replace(/\r\n?/g, '\n');
  const text = whole.split('\0', 1)[0].split('\x1a', 1)[0];
  const kind = kindOf(
    text
      .split('\n')
      .map((line) => line.trim())
      .filter(Boolean),
  );
  return kind && { kind, bytes, text, isLegacy };
}

/** A TOC has a cue sheet's words, but no numbers for its tracks and no types for its files. */
function kindOf(lines: string[]): TrackList['kind'] | undefined {
  const has = (pattern: RegExp): boolean => lines.some((line) => pattern.test(line));
  const [first = '', second = ''] = lines;
  const hasCueParts = has(/^TRACK\s+\d|^FILE.*\sBINARY$/i);
  if (!hasCueParts && has(/^TRACK\s+(AUDIO|MODE[012])/)) return 'toc';
  const isSheet = has(/^FILE[\s"]/i) || has(/^TRACK\s+\d+\s+(AUDIO|MODE|CD)/i);
  if (isSheet && (hasCueParts || has(/^INDEX\s+\d/i))) return 'cue';
  if (has(/^\[CloneCD\]$/i)) return 'ccd';
  return /^\d\d?$/.test(first) && /^\d+\s+\d+\s+[04]\s+\d+\s+\S/.test(second) ? 'gdi' : undefined;
}

/** A sheet starts in ASCII, so its zero bytes give away a wide encoding even without a mark. */
function decode(bytes: Buffer): Text {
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
