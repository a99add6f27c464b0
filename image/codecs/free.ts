// V8 collects buffers only once tens of MiB are waiting, and a decoder makes little else to collect.

import { MessageChannel } from 'node:worker_threads';

const { port1: closed } = new MessageChannel();
closed.close();

/** Frees the memory now if `bytes` is all of it, by sending it nowhere. Nothing may use it again. */
export function free({ buffer, byteLength }: Uint8Array): void {
  if (buffer instanceof ArrayBuffer && byteLength === buffer.byteLength)
    closed.postMessage(undefined, [buffer]);
}
