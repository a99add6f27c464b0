// Buffers that connections read into again and again. Node would make a new one for every 64 KiB,
// and collecting those costs more than receiving them.
//
// A buffer is spare once its last byte has been taken as a body, whenever that is. One that the
// parser copies, or that ends in a header, is left to be collected.

import type { OnReadOpts, Socket } from 'node:net';

const BUFFER_BYTES = 256 * 1024;
const MAX_SPARES = 8;

const filledBytes = new WeakMap<ArrayBufferLike, number>();
const spares: Uint8Array[] = [];

/** Says that this piece of a body has been used, and that nothing refers to it any more. */
export function noteTaken({ buffer, byteOffset, length }: Uint8Array): void {
  if (filledBytes.get(buffer) !== byteOffset + length) return;
  filledBytes.delete(buffer);
  if (spares.length < MAX_SPARES) spares.push(new Uint8Array(buffer));
}

/** The `onread` option for any number of sockets. */
export const onread: OnReadOpts = {
  buffer: () => spares.pop() ?? Buffer.allocUnsafeSlow(BUFFER_BYTES),
  callback(this: Socket, length: number, { buffer }: Uint8Array): boolean {
    filledBytes.set(buffer, length);
    this.push(Buffer.from(buffer, 0, length));
    return this.readableLength < MAX_SPARES * BUFFER_BYTES;
  },
};
