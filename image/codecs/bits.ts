// Bits from the highest of each byte down, as CHD and FLAC store them.

/** One look at the bytes yields this many bits, wherever it starts. */
const MAX_PEEK_BITS = 25;

/** Past the end it reads zeros, so whoever uses it must call `checkWithin`. */
export class BitReader {
  /** In bits from the start. */
  position = 0;

  constructor(private readonly bytes: Uint8Array) {}

  /** `count` is from 1 to MAX_PEEK_BITS. */
  peek(count: number): number {
    const { bytes, position } = this;
    const at = position >>> 3;
    const word = (bytes[at] << 24) | (bytes[at + 1] << 16) | (bytes[at + 2] << 8) | bytes[at + 3];
    return (word << (position & 7)) >>> (32 - count);
  }

  read(count: number): number {
    if (count > MAX_PEEK_BITS) return this.read(count - 24) * 2 ** 24 + this.read(24);
    const value = count === 0 ? 0 : this.peek(count);
    this.position += count;
    return value;
  }

  /** Reads up to 32 bits in two's complement. */
  readSigned(count: number): number {
    return (this.read(count) << (32 - count)) >> (32 - count);
  }

  /** Counts the zeros before the next one, and passes that too. */
  readUnary(): number {
    const start = this.position;
    let bits: number;
    while ((bits = this.peek(MAX_PEEK_BITS)) === 0) {
      this.position += MAX_PEEK_BITS;
      this.checkWithin();
    }
    this.position += Math.clz32(bits) - (32 - MAX_PEEK_BITS) + 1;
    return this.position - start - 1;
  }

  checkWithin(): void {
    if (this.position > 8 * this.bytes.length) throw new Error('its bits run out');
  }
}
