// An image on an HTTP server, read by range requests (RFC 9110 14).
//
// Only GET is used, since a presigned URL allows one method. No byte of a response is passed on
// before its status, range, length, encoding and version have been checked.

import { STATUS_CODES } from 'node:http';
import {
  asError,
  codeOf,
  DiscfsError,
  ForbiddenError,
  reasonOf,
  type ErrorCode,
} from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import type { Warn } from '../../base/warnings.js';
import { ChangedError, type Attempt, type Origin } from '../cache/origin.js';
import { TransientError, withRetries } from '../cache/retry.js';
import { shownUrl, unsignedUrl } from './address.js';
import { HttpClient, type Receiver } from './client.js';
import {
  credentialsOf,
  parseContentRange,
  retryAfterMs,
  type ContentRange,
  type Headers,
} from './headers.js';
import type { ResponseHead } from './request.js';
import { RemoteVersion } from './version.js';

const MAX_RETRY_AFTER_MS = 60_000;
/** When opening, these mean a wrong address far more often than a passing fault. */
const WRONG_ADDRESS = /^(ECONNREFUSED|ENOTFOUND)$/;
/** A certificate or a proxy's refusal stays as it is. */
const LASTING = /CERT|^UNABLE_TO_|^ERR_SSL_WRONG_VERSION|^UND_ERR_(INVALID_ARG|PRX_TLS)$/;
/** Object stores repeat whatever the uploader said, such as how the upload itself was framed. */
const NO_CODING = /^(|identity|aws-chunked|none|binary|[78]bit|utf-?8)$/i;
const BALANCED_ADVICE = `, with ${option('ignoreEtag', true)} if its servers give one file different ETags`;
/** The code is for a failed open. A failed read is always EIO. */
const REFUSALS: Partial<Record<number, { code: ErrorCode; advice?: string }>> = {
  401: { code: 'EACCES', advice: `give credentials in the URL or with ${option('headers')}` },
  403: { code: 'EACCES', advice: 'check the credentials, or whether the signed URL has expired' },
  404: { code: 'ENOENT' },
  410: { code: 'ENOENT' },
};

interface HttpOptions {
  headers?: Record<string, string>;
  /** How long the server may be silent. */
  timeoutMs: number;
  retries: number;
  ignoreEtag?: boolean;
  /** Cancels the opening. */
  signal?: AbortSignal;
}

export class HttpOrigin implements Origin {
  readonly maxRequests = 32;
  readonly maxSpeculativeRequests = 16;
  readonly failsBySector = false;

  private constructor(
    readonly name: string,
    readonly size: number,
    readonly identity: string | undefined,
    private readonly version: RemoteVersion,
    /** The origin that gave the version. */
    private readonly server: string,
    private readonly client: HttpClient,
  ) {}

  static async open(url: URL, options: HttpOptions, warn: Warn): Promise<HttpOrigin> {
    const name = shownUrl(url);
    const credentials = credentialsOf(url, options.headers);
    const client = new HttpClient(url, credentials, options.timeoutMs);
    try {
      const { retries, signal } = options;
      const { head, size } = await withRetries(retries, () => probe(client, name, signal), signal);
      const version = new RemoteVersion(
        options.ignoreEtag ? { ...head.headers, etag: undefined } : head.headers,
      );
      if (!version.key) {
        warn({
          kind: 'host',
          problem: `${name} has no ETag or Last-Modified, so a change that keeps its size goes unseen`,
        });
      }
      // One URL may lead to different files, and a validator tells only versions of one apart.
      const parts = [unsignedUrl(url), credentials.host, head.url.pathname, size, version.key];
      const identity = version.key && parts.join('\n');
      return new HttpOrigin(name, size, identity, version, head.url.origin, client);
    } catch (error) {
      await client.close();
      throw error;
    }
  }

  async fetch({ offset, length, signal, deliver }: Attempt): Promise<void> {
    const held: Buffer[] = [];
    let owedBytes = 0;
    const receive: Receiver = (head) => {
      const { start, end } = this.check(head, length === this.size);
      const declared = head.headers['content-length'];
      owedBytes = end - start;
      if (start !== offset || owedBytes > length || Number(declared ?? owedBytes) !== owedBytes) {
        throw new TransientError('the server sent another range than was asked for');
      }
      return (bytes) => {
        owedBytes -= bytes.length;
        if (owedBytes < 0) throw new TransientError('the server sent more than the range');
        // Without a declared length, only its end shows that the body is the range.
        if (declared === undefined) held.push(Buffer.from(bytes));
        else deliver(bytes);
      };
    };
    try {
      const headers = { ...rangeHeaders(offset, length), ...this.version.preconditions };
      await this.client.get(headers, receive, signal);
      if (owedBytes > 0) throw new TransientError('the server sent less than the range');
    } catch (error) {
      throw restate('read', this.name, error);
    }
    for (const bytes of held) deliver(bytes);
  }

  close(): Promise<void> {
    return this.client.close();
  }

  private check(head: ResponseHead, wantsAll: boolean): ContentRange {
    const { status, headers } = head;
    const version = status === 200 || status === 206 ? this.version.compare(headers) : undefined;
    if (status === 412 || status === 416 || version === 'other') throw this.mismatch(head);
    if (status === 200 && !wantsAll) throw new TransientError('the server ignored a range request');
    const range = status === 200 ? wholeOf(head, this.size) : rangeOf(head);
    if ((range.size ?? this.size) !== this.size) throw this.mismatch(head);
    if (version === 'unknown') throw new TransientError('the server left out its validator');
    return range;
  }

  /** Mirrors have validators of their own, so only the first server can say that it has changed. */
  private mismatch({ url }: ResponseHead): DiscfsError {
    return url.origin === this.server
      ? new ChangedError(this.name, this.version.hasEtag ? BALANCED_ADVICE : '')
      : new TransientError('it has changed, or now leads to a mirror with another version');
  }
}

/** Asks for one byte, to learn the size and the version. */
async function probe(
  client: HttpClient,
  name: string,
  signal: AbortSignal | undefined,
): Promise<{ head: ResponseHead; size: number }> {
  let found: { head: ResponseHead; size: number } | undefined;
  const receive: Receiver = (head) => {
    found = { head, size: sizeOf(head) };
    return () => undefined;
  };
  try {
    await client.get(rangeHeaders(0, 1), receive, signal);
    if (found) return found;
    throw new TransientError('the server did not answer');
  } catch (error) {
    throw restate('open', name, error);
  }
}

function sizeOf(head: ResponseHead): number {
  const { status, headers } = head;
  if (status === 416) return 0;
  if (status === 200) {
    const length = headers['content-length'];
    if (length === '0' || length === '1') return Number(length);
    throw new DiscfsError(
      'ENOTSUP',
      'the server ignores Range requests; download the image, or serve it with one that takes them',
    );
  }
  const { size } = rangeOf(head);
  if (size === undefined) throw new DiscfsError('ENOTSUP', 'the server does not tell its size');
  return size;
}

function rangeHeaders(offset: number, length: number): Headers {
  return { range: `bytes=${offset}-${offset + length - 1}`, 'accept-encoding': 'identity' };
}

/** The range that a response carries. Throws if it carries none. */
function rangeOf(head: ResponseHead): ContentRange {
  if (head.status !== 206) throw refusalOf(head);
  checkUnencoded(head);
  const range = parseContentRange(head.headers['content-range']);
  if (!range) throw new TransientError('the server sent no valid Content-Range');
  return range;
}

/** A server may answer a range that covers everything with a plain 200. */
function wholeOf(head: ResponseHead, size: number): ContentRange {
  checkUnencoded(head);
  return { start: 0, end: size, size: Number(head.headers['content-length'] ?? size) };
}

function checkUnencoded({ headers }: ResponseHead): void {
  const codings = (headers['content-encoding'] ?? '').split(',');
  if (!codings.every((coding) => NO_CODING.test(coding.trim())))
    throw new DiscfsError('EIO', 'the server compresses it, so its bytes cannot be addressed');
}

/** The reason phrase and the body are left out: servers repeat the request in them. */
function refusalOf({ status, headers }: ResponseHead): DiscfsError {
  const answer = `the server answered ${status} ${STATUS_CODES[status] ?? ''}`.trim();
  if (status !== 408 && status !== 429 && (status < 500 || status === 501)) {
    const { code = 'EIO', advice } = REFUSALS[status] ?? {};
    const message = advice ? `${answer}; ${advice}` : answer;
    return status === 403 ? new ForbiddenError(message) : new DiscfsError(code, message);
  }
  const pauseMs = retryAfterMs(headers);
  if (pauseMs > MAX_RETRY_AFTER_MS) {
    return new DiscfsError('EIO', `${answer}; try again in ${Math.ceil(pauseMs / 1000)} s`);
  }
  const isOverloaded = status === 429 || status === 503 || pauseMs > 0;
  return new TransientError(answer, isOverloaded ? pauseMs : undefined);
}

/** Names the image, and sorts the network's errors. It keeps no cause: one may hold the request. */
function restate(action: 'open' | 'read', name: string, error: unknown): DiscfsError {
  if (error instanceof ChangedError) return error;
  const cause = error instanceof AggregateError ? asError(error.errors[0]) : asError(error);
  // Node 24 adds advice on flags of its own, which a user of the command cannot pass.
  const [reason] = reasonOf(cause).split(/\n|; if the root CA/, 1);
  const message = `cannot ${action} ${name}: ${reason}`;
  if (error instanceof TransientError) return new TransientError(message, error.pauseMs);
  if (error instanceof ForbiddenError && action === 'open') return new ForbiddenError(message);
  if (error instanceof DiscfsError)
    return new DiscfsError(action === 'open' ? error.code : 'EIO', message);
  const code = codeOf(error) ?? '';
  const isLasting = LASTING.test(code) || (action === 'open' && WRONG_ADDRESS.test(code));
  return isLasting ? new DiscfsError('EIO', message) : new TransientError(message);
}
