// GET requests for one URL, on pooled connections: redirects, credentials and timeouts.
//
// Redirects are followed here, not by undici, because every header that the user gave counts as a
// credential and goes only to the origin that the user named.

import type { Dispatcher } from 'undici';
import { DiscfsError } from '../../base/errors.js';
import { request, type ResponseHead } from './request.js';
import { isHttp } from './address.js';
import { dispatcherFor } from './dispatcher.js';
import type { Headers } from './headers.js';

const MAX_REDIRECTS = 10;
const REDIRECTS = new Set([301, 302, 303, 307, 308]);

/** Judges a response: it throws, or returns what takes the body. The bytes are good only during the call. */
export type Receiver = (head: ResponseHead) => (bytes: Buffer) => void;

export class HttpClient {
  private readonly dispatcher: Dispatcher;
  /** Where the redirects last led to a good answer. Requests go straight there. */
  private target: URL;
  /** After the target fails, requests try the original URL and the target by turns. */
  private isTargetInDoubt = false;

  constructor(
    private readonly url: URL,
    private readonly credentials: Headers,
    private readonly timeoutMs: number,
  ) {
    this.target = url;
    this.dispatcher = dispatcherFor(url, timeoutMs);
  }

  /** Resolves once the receiver has had the whole body. */
  async get(headers: Headers, receive: Receiver, signal?: AbortSignal): Promise<void> {
    const controller = new AbortController();
    const silence = setTimeout(() => {
      controller.abort(new Error(`the server sent nothing for ${this.timeoutMs / 1000} s`));
    }, this.timeoutMs);
    const cancel = (): void => controller.abort();
    signal?.addEventListener('abort', cancel);
    // undici holds back an abort until the connection is made.
    const aborted = new Promise<never>((_, reject) => {
      controller.signal.addEventListener('abort', () => reject(controller.signal.reason as Error));
    });
    const start = this.isTargetInDoubt ? this.url : this.target;
    try {
      const exchange = this.exchange(start, headers, receive, controller.signal, silence);
      this.target = await Promise.race([exchange, aborted]);
      this.isTargetInDoubt = false;
    } catch (error) {
      if (!signal?.aborted) this.isTargetInDoubt = start !== this.url;
      throw error;
    } finally {
      clearTimeout(silence);
      signal?.removeEventListener('abort', cancel);
    }
  }

  async close(): Promise<void> {
    await this.dispatcher.destroy();
  }

  /** Returns where the redirects led. */
  private async exchange(
    url: URL,
    headers: Headers,
    receive: Receiver,
    signal: AbortSignal,
    silence: NodeJS.Timeout,
  ): Promise<URL> {
    let isShortCut = url !== this.url;
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const all = {
        'user-agent': 'discfs',
        ...(url.origin === this.url.origin && this.credentials),
        ...headers,
      };
      let next = undefined as URL | undefined;
      await request(this.dispatcher, url, all, signal, silence, (head) => {
        const { location } = head.headers;
        if (REDIRECTS.has(head.status) && location !== undefined) {
          next = redirectTarget(url, location);
        } else if (isShortCut && [400, 401, 403, 404, 410].includes(head.status)) {
          // A signed target expires, and the URL itself then gives a new one.
          [next, isShortCut] = [this.url, false];
        }
        return next ? undefined : receive(head);
      });
      if (!next) return url;
      url = next;
    }
    throw new DiscfsError('EIO', `it redirects more than ${MAX_REDIRECTS} times`);
  }
}

/** A header's bytes come as Latin-1. Servers put raw UTF-8 there, and expect the same bytes back. */
function redirectTarget(from: URL, header: string): URL {
  const location = header.replace(
    /[\x80-\xff]/g,
    (byte) => `%${byte.charCodeAt(0).toString(16).toUpperCase()}`,
  );
  const to = URL.canParse(location, from.href) ? new URL(location, from) : undefined;
  if (!to || !isHttp(to)) throw new DiscfsError('EIO', 'it redirects to no http(s) URL');
  if (from.protocol === 'https:' && to.protocol === 'http:') {
    throw new DiscfsError('EIO', 'it redirects from https to plain http');
  }
  return to;
}
