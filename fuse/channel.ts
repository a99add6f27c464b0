// The pipe to the kernel: whole messages in, whole replies out.

import { closeSync } from 'node:fs';
import { constants } from 'node:os';
import { reasonOf } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { ReadMdl } from '../ccm/interfaces/mdl.js';
import { systemError, type Addon, type Watcher } from '../native/addon.js';
import { AdaptivePoll } from './adaptive-poll.js';
import { MAX_PAYLOAD_BYTES } from './protocol.js';

export interface Channel {
  /** Holds each request while `onRequest` runs. */
  readonly buffer: Buffer;
  /** The kernel's, in which it counts the size of a request. */
  readonly pageSize: number;
  /** `onEnd` runs once, when the kernel has let go of the mount. */
  listen(onRequest: () => void, onEnd: () => void): void;
  /** Sends the first `length` bytes of `head`, followed by the payload. */
  send(head: Buffer, length: number, payload?: ReadMdl | Uint8Array): 'refused' | undefined;
  /** Ends the connection; whoever still uses the mount gets ENOTCONN. */
  close(): void;
}

const { ENODEV, ENOENT } = constants.errno;
/** The head, and a span for each page of an unaligned read. */
const MAX_SPANS = 2 + MAX_PAYLOAD_BYTES / 4096;

/** /dev/fuse. A reply is one writev straight from the cache's pages. */
export class DeviceChannel implements Channel {
  readonly buffer = Buffer.allocUnsafeSlow(MAX_PAYLOAD_BYTES + 4096);
  readonly pageSize: number;
  private readonly spans = new Float64Array(2 * MAX_SPANS);
  /** The reply buffer and the cache's slabs: few, and long-lived. */
  private readonly addresses = new Map<Uint8Array, number>();
  private watcher: Watcher | undefined = undefined;
  private onEnd: (() => void) | undefined = undefined;
  private isClosed = false;

  constructor(
    private readonly addon: Addon,
    private readonly fd: number,
    private readonly warn: Warn,
  ) {
    this.pageSize = addon.pageSize();
  }

  listen(onRequest: () => void, onEnd: () => void): void {
    const poll = new AdaptivePoll();
    this.onEnd = onEnd;
    this.watcher = this.addon.watch(this.fd, this.buffer, (length, idleMicroseconds) => {
      if (length > 0) {
        onRequest();
        return poll.next(idleMicroseconds);
      }
      if (length !== -ENODEV)
        this.warn({
          kind: 'host',
          problem: `lost /dev/fuse: ${reasonOf(systemError(length, 'read'))}`,
        });
      this.close();
      return 0;
    });
  }

  send(head: Buffer, length: number, payload?: ReadMdl | Uint8Array): 'refused' | undefined {
    if (this.isClosed) return undefined;
    if (payload && !(payload instanceof Uint8Array) && payload.pages.spanCount >= MAX_SPANS) {
      const copy = Buffer.allocUnsafe(payload.length);
      payload.pages.copyTo(copy, 0);
      payload = copy;
    }
    let count = this.putSpan(0, this.addressOf(head), length);
    if (payload instanceof Uint8Array) {
      count = this.putSpan(count, this.addon.addressOf(payload), payload.length);
    } else if (payload) {
      const { spanCount, memories, starts, lengths } = payload.pages;
      for (let span = 0; span < spanCount; span++) {
        const memory = memories[span];
        const base = memory instanceof Uint8Array ? this.addressOf(memory) : memory.address;
        count = this.putSpan(count, base + starts[span], lengths[span]);
      }
    }
    const result = this.addon.writeSpans(this.fd, this.spans, count);
    // ENOENT: the kernel no longer waits for this reply.
    if (result >= 0 || result === -ENOENT) return undefined;
    this.warn({
      kind: 'host',
      problem: `a reply was refused: ${reasonOf(systemError(result, 'writev'))}`,
    });
    return 'refused';
  }

  close(): void {
    if (this.isClosed) return;
    this.isClosed = true;
    this.watcher?.stop();
    this.onEnd?.();
    closeSync(this.fd);
  }

  private putSpan(index: number, address: number, length: number): number {
    this.spans[2 * index] = address;
    this.spans[2 * index + 1] = length;
    return index + 1;
  }

  private addressOf(memory: Uint8Array): number {
    let address = this.addresses.get(memory);
    if (address === undefined) this.addresses.set(memory, (address = this.addon.addressOf(memory)));
    return address;
  }
}
