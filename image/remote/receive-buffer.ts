// Has a connection read into one buffer again and again. Node would make a new one for every 64 KiB,
// and collecting those costs more than receiving them.
//
// A buffer is used again only after its last byte was seen to be taken as a body. If the parser has
// paused, or holds half a header, the buffer is left to it and the next read gets another.

import type { OnReadOpts, Socket } from 'node:net';

const BUFFER_BYTES = 256 * 1024;

let lastTaken: Uint8Array | undefined;

/** Says that this piece of a body has been used, and that nothing refers to it any more. */
export function noteTaken(bytes: Uint8Array): void {
  lastTaken = bytes;
}

/** Returns the `onread` option for any number of sockets. */
export function reusedReads(): OnReadOpts {
  // Node asks for a socket's next buffer right after each of its reads.
  let spare: Uint8Array | undefined;
  return {
    buffer() {
      const buffer = spare ?? Buffer.allocUnsafeSlow(BUFFER_BYTES);
      spare = undefined;
      return buffer;
    },
    callback(this: Socket, length: number, buffer: Uint8Array): boolean {
      const hasRoom = this.push(Buffer.from(buffer.buffer, 0, length));
      // The parser would otherwise look on the next tick, when the buffer has been handed out again.
      this.emit('readable');
      const isTaken =
        lastTaken?.buffer === buffer.buffer && lastTaken.byteOffset + lastTaken.length === length;
      if (isTaken) spare = buffer;
      lastTaken = undefined;
      return hasRoom || this.readableLength === 0;
    },
  };
}
