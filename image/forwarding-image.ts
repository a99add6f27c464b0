// The base of an Image that wraps another and changes a part of what it does. By itself, it is a
// read-only view of a writable one.

import { readOnly, type Image, type ReadHint } from './image.js';

/** The optional methods of an Image. */
const READING = ['pace', 'tryRead', 'lend', 'tryLend', 'abort', 'statistics'] as const;
const WRITING = ['writeAndSync', 'allocate', 'discard'] as const;

/**
 * Passes on every member that a subclass does not define, and an optional one only if `inner` has
 * it. A subclass that changes the bytes must define each member that gives them or tells of them:
 * `read`, `tryRead`, `lend`, `tryLend`, `seek` and `identity`.
 */
export class ForwardingImage implements Image {
  readonly name: string;
  readonly size: number;
  readonly identity: string | undefined;

  /** Unless it is `writable`, nothing that would change `inner` is passed on. */
  constructor(
    protected readonly inner: Image,
    readonly writable = inner.writable,
  ) {
    [this.name, this.size, this.identity] = [inner.name, inner.size, inner.identity];
    for (const member of writable ? [...READING, ...WRITING] : READING)
      if (!(member in this)) Object.assign(this, { [member]: inner[member]?.bind(inner) });
  }

  read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    return this.inner.read(buffers, offset, hint);
  }

  write(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    return this.writable ? this.inner.write(buffers, offset) : Promise.reject(readOnly(this));
  }

  sync(): Promise<void> {
    return this.writable ? this.inner.sync() : Promise.resolve();
  }

  seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    return this.inner.seek(offset, kind);
  }

  close(): Promise<void> {
    return this.inner.close();
  }
}
