// CHD's own Huffman coding, of hunks and of the map. No library has it.

import { BitReader } from './bits.js';

const LENGTH_BITS = 5;
const BAD_TREE = 'its Huffman tree is impossible';

class HuffmanCode {
  private readonly maxBits: number;
  /** For each value of the next `maxBits` bits: the symbol, above the length of its code. */
  private readonly table: Uint16Array;

  /** The longest codes have the lowest numbers, and those of one length go by their symbols. */
  constructor(lengths: Uint8Array, limitBits: number) {
    this.maxBits = Math.max(1, ...lengths);
    if (this.maxBits > limitBits) throw new Error(BAD_TREE);
    this.table = new Uint16Array(2 ** this.maxBits);
    let filled = 0;
    for (let length = this.maxBits; length > 0; length--) {
      const span = 2 ** (this.maxBits - length);
      if (filled % span !== 0) throw new Error(BAD_TREE);
      for (let symbol = -1; (symbol = lengths.indexOf(length, symbol + 1)) >= 0;)
        this.table.fill((symbol << LENGTH_BITS) | length, filled, (filled += span));
    }
    if (filled > this.table.length) throw new Error(BAD_TREE);
  }

  next(bits: BitReader): number {
    const entry = this.table[bits.peek(this.maxBits)];
    bits.position += entry & (2 ** LENGTH_BITS - 1);
    return entry >> LENGTH_BITS;
  }
}

/** Reads the map's code: 16 lengths of four bits, where a 1 starts an escape. */
export function readMapCode(bits: BitReader): HuffmanCode {
  const lengths = new Uint8Array(16);
  for (let symbol = 0; symbol < lengths.length;) {
    const isEscaped = bits.peek(4) === 1 && bits.read(4) === 1;
    const length = bits.read(4);
    const count = isEscaped && length !== 1 ? bits.read(4) + 3 : 1;
    if (symbol + count > lengths.length) throw new Error(BAD_TREE);
    lengths.fill(length, symbol, (symbol += count));
  }
  return new HuffmanCode(lengths, 8);
}

export function decodeHuffman(input: Uint8Array, target: Uint8Array): void {
  const bits = new BitReader(input);
  const code = readByteCode(bits);
  for (let at = 0; at < target.length; at++) target[at] = code.next(bits);
  bits.checkWithin();
}

/** Reads the code in which a hunk gives its own code's lengths. A length of 7 ends the list. */
function readLengthCode(bits: BitReader): HuffmanCode {
  const lengths = new Uint8Array(24);
  lengths[0] = bits.read(3);
  for (let symbol = bits.read(3) + 1; symbol < lengths.length; symbol++) {
    const length = bits.read(3);
    if (length === 7) break;
    lengths[symbol] = length;
  }
  return new HuffmanCode(lengths, 6);
}

/** Each symbol is one more than a length, or 0 for a run of the last length. */
function readByteCode(bits: BitReader): HuffmanCode {
  const code = readLengthCode(bits);
  const lengths = new Uint8Array(256);
  for (let byte = 0, length = 0; byte < lengths.length;) {
    const symbol = code.next(bits);
    let count = symbol === 0 ? bits.read(3) + 2 : 1;
    if (count === 9) count += bits.read(8);
    if (symbol !== 0) length = symbol - 1;
    lengths.fill(length, byte, (byte += count));
  }
  return new HuffmanCode(lengths, 16);
}
