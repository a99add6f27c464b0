// One GET request. Its body is passed on as it is parsed, with no stream in between.

import type { Dispatcher } from 'undici';
import { asError } from '../../base/errors.js';
import type { Headers } from './headers.js';
import { noteTaken } from './receive-buffers.js';

/** An unwanted body up to this size is read, to keep its connection. */
const MAX_DISCARDED_BYTES = 16 * 1024;

export interface ResponseHead {
  status: number;
  headers: Partial<Headers>;
  /** The URL after redirects. */
  url: URL;
}

/** `accept` returns what takes the body. If it returns nothing or throws, the body is dropped. */
export function request(
  dispatcher: Dispatcher,
  url: URL,
  headers: Headers,
  signal: AbortSignal,
  silence: NodeJS.Timeout,
  accept: (head: ResponseHead) => ((bytes: Buffer) => void) | undefined,
): Promise<void> {
  return new Promise((resolve, reject) => {
    let take: ((bytes: Buffer) => void) | undefined;
    let refusal: Error | undefined;
    let isDropped = false;
    let controller: Dispatcher.DispatchController | undefined;
    const abort = (): void => controller?.abort(asError(signal.reason));
    const end = (failure?: Error): void => {
      signal.removeEventListener('abort', abort);
      const error = isDropped ? refusal : failure;
      if (error) reject(error);
      else resolve();
    };
    signal.addEventListener('abort', abort);
    const handler: Dispatcher.DispatchHandler = {
      onRequestStart(started) {
        controller = started;
        if (signal.aborted) abort();
      },
      onResponseStart(_, status, received) {
        silence.refresh();
        if (status < 200) return;
        try {
          take = accept({ status, headers: flatten(received), url });
        } catch (error) {
          refusal = asError(error);
        }
        isDropped = !take;
        if (isDropped && !(Number(received['content-length']) <= MAX_DISCARDED_BYTES))
          controller?.abort(new Error('the body is not wanted'));
      },
      onResponseData(_, bytes) {
        if (signal.aborted) return;
        silence.refresh();
        try {
          take?.(bytes);
          noteTaken(bytes);
        } catch (error) {
          controller?.abort(asError(error));
        }
      },
      onResponseEnd: () => end(),
      onResponseError: (_, error) => end(error),
    };
    const { origin, pathname, search } = url;
    dispatcher.dispatch({ origin, path: pathname + search, method: 'GET', headers }, handler);
  });
}

function flatten(headers: Dispatcher.ResponseData['headers']): Partial<Headers> {
  return Object.fromEntries(
    Object.entries(headers).map(([name, value]) => [name, [...new Set([value].flat())].join(', ')]),
  );
}
