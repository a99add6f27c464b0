// Which version of an image a response is of (RFC 9110 8.8).

import type { Headers } from './headers.js';

export class RemoteVersion {
  /** The response headers that must stay as they are. */
  private readonly validators: [name: string, value: string][] = [];
  /** Makes the server, and any cache on the way, refuse to send another version. */
  readonly preconditions: Headers = {};

  constructor({ etag, 'last-modified': modified }: Partial<Headers>) {
    if (etag) this.validators.push(['etag', etag]);
    // If-Match compares strongly, so a weak or malformed tag would never match.
    if (etag && /^"[^"]*"$/.test(etag)) this.preconditions['if-match'] = etag;
    else if (modified) this.validators.push(['last-modified', modified]);
  }

  /** Undefined where the server gives no validator. */
  get key(): string | undefined {
    return this.validators.length > 0 ? this.validators.flat().join('\n') : undefined;
  }

  get hasEtag(): boolean {
    return this.validators.some(([name]) => name === 'etag');
  }

  compare(headers: Partial<Headers>): 'same' | 'other' | 'unknown' {
    const given = this.validators.filter(([name]) => headers[name] !== undefined);
    if (given.some(([name, value]) => headers[name] !== value)) return 'other';
    return given.length === this.validators.length ? 'same' : 'unknown';
  }
}
