/** A reflected 32-bit CRC with the given polynomial, as a function of bytes and a starting value. */
export function reflectedCrc32(polynomial: number): (bytes: Uint8Array, seed: number) => number {
  let madeTable: Int32Array | undefined;
  return (bytes, crc) => {
    const table = (madeTable ??= tableFor(polynomial));
    let at = 0;
    for (; at + 4 <= bytes.length; at += 4) {
      crc ^= bytes[at] | (bytes[at + 1] << 8) | (bytes[at + 2] << 16) | (bytes[at + 3] << 24);
      crc =
        table[768 + (crc & 0xff)] ^
        table[512 + ((crc >>> 8) & 0xff)] ^
        table[256 + ((crc >>> 16) & 0xff)] ^
        table[crc >>> 24];
    }
    for (; at < bytes.length; at++) crc = (crc >>> 8) ^ table[(crc ^ bytes[at]) & 0xff];
    return crc >>> 0;
  };
}

/** Row n takes a byte through n more bytes of zeros, so four bytes go in one step. */
function tableFor(polynomial: number): Int32Array {
  const table = new Int32Array(4 * 256);
  for (let index = 0; index < table.length; index++) {
    let crc = index < 256 ? index : table[index - 256];
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? polynomial : 0);
    table[index] = crc;
  }
  return table;
}
