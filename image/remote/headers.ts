// The headers that the user adds, and the response headers that need parsing.

import { unescape } from 'node:querystring';
import { invalid } from '../../base/errors.js';

/** The names are in lower case. */
export type Headers = Record<string, string>;

/** RFC 9110 5.1 and 5.5. */
const FIELD_NAME = /^[!#$%&'*+.^_`|~\w-]+$/;
const FIELD_VALUE = /^[\t\x20-\x7e\x80-\xff]*$/;
/** They would change which bytes come, or belong to the connection. */
const RESERVED =
  /^(range|if-.*|accept-encoding|content-length|transfer-encoding|connection|keep-alive|upgrade|expect|proxy-authorization)$/;

/** The user's headers, and Basic authorization (RFC 7617) if the URL has a user and they have none. */
export function credentialsOf(url: URL, given: Record<string, string> = {}): Headers {
  const headers: Headers = {};
  if (url.username !== '' || url.password !== '') {
    const pair = `${unescape(url.username)}:${unescape(url.password)}`;
    headers.authorization = `Basic ${Buffer.from(pair).toString('base64')}`;
  }
  for (const [givenName, value] of Object.entries(given)) {
    const name = givenName.toLowerCase();
    if (!FIELD_NAME.test(name) || !FIELD_VALUE.test(value)) {
      throw invalid('a header has a character that HTTP does not allow');
    }
    if (RESERVED.test(name)) throw invalid(`the ${name} header cannot be set`);
    headers[name] = value;
  }
  return headers;
}

/** Offsets into the image. */
export interface ContentRange {
  start: number;
  end: number;
  /** Undefined where the server does not know it. */
  size: number | undefined;
}

/** RFC 9110 14.4. Undefined unless it is a valid range of bytes. */
export function parseContentRange(value: string | undefined): ContentRange | undefined {
  const match = /^bytes (\d+)-(\d+)\/(\d+|\*)$/i.exec(value ?? '');
  if (!match) return undefined;
  const [start, end] = [Number(match[1]), Number(match[2]) + 1];
  const size = match[3] === '*' ? undefined : Number(match[3]);
  const limit = size ?? end;
  return start < end && end <= limit && Number.isSafeInteger(limit)
    ? { start, end, size }
    : undefined;
}

/** RFC 9110 10.2.3, in milliseconds; 0 if there is none. A date is by the server's clock. */
export function retryAfterMs(headers: Partial<Headers>): number {
  const value = headers['retry-after'] ?? '';
  if (/^\d+$/.test(value)) return Number(value) * 1000;
  return Math.max(0, Date.parse(value) - (Date.parse(headers.date ?? '') || Date.now())) || 0;
}
