import { isUtf8 } from 'node:buffer';
import { HIGH_WORD, IN_HEADER_SIZE, LITTLE_ENDIAN, LOW_WORD } from './protocol.js';

/**
 * The request now in the receive buffer. The next one overwrites it, so a handler takes what it
 * needs before it yields. Argument offsets count from the end of the header.
 */
export class Request {
  private readonly view: DataView;

  constructor(readonly buffer: Buffer) {
    this.view = new DataView(buffer.buffer, buffer.byteOffset, buffer.length);
  }

  get opcode(): number {
    return this.u32(4 - IN_HEADER_SIZE);
  }

  get unique(): number {
    return this.u64(8 - IN_HEADER_SIZE);
  }

  get node(): number {
    return this.u64(16 - IN_HEADER_SIZE);
  }

  get uid(): number {
    return this.u32(24 - IN_HEADER_SIZE);
  }

  get gid(): number {
    return this.u32(28 - IN_HEADER_SIZE);
  }

  /** The calling thread, or 0 if it is in a pid namespace that we cannot see. */
  get pid(): number {
    return this.u32(32 - IN_HEADER_SIZE);
  }

  u32(offset: number): number {
    return this.view.getUint32(IN_HEADER_SIZE + offset, LITTLE_ENDIAN);
  }

  u64(offset: number): number {
    // Arithmetic on 2^32 would make every id a heap number, and a slow key.
    const high = this.u32(offset + HIGH_WORD);
    return this.u32(offset + LOW_WORD) + (high && high * 2 ** 32);
  }

  i64(offset: number): number {
    return Number(this.view.getBigInt64(IN_HEADER_SIZE + offset, LITTLE_ENDIAN));
  }

  /** Shares the receive buffer. */
  bytes(offset: number, length: number): Buffer {
    return this.buffer.subarray(IN_HEADER_SIZE + offset, IN_HEADER_SIZE + offset + length);
  }

  /** The offset just past the NUL that ends the string at `offset`. */
  stringEnd(offset: number): number {
    return this.buffer.indexOf(0, IN_HEADER_SIZE + offset) + 1 - IN_HEADER_SIZE;
  }

  /** Undefined unless it is UTF-8: decoding anything else could make it name another file. */
  string(offset: number): string | undefined {
    const [start, end] = [IN_HEADER_SIZE + offset, IN_HEADER_SIZE + this.stringEnd(offset) - 1];
    const text = this.buffer.toString('utf8', start, end);
    return text.includes('\ufffd') && !isUtf8(this.buffer.subarray(start, end)) ? undefined : text;
  }
}
