// The checksum of a data sector (ECMA-130 14.3): a reflected 32-bit CRC that starts from zero.

const POLYNOMIAL = 0xd8018001;

let madeTable: Int32Array | undefined;

export function edcOf(bytes: Uint8Array): number {
  const table = (madeTable ??= makeTable());
  let crc = 0;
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
}

/** Row n takes a byte through n more bytes of zeros, so four bytes go in one step. */
function makeTable(): Int32Array {
  const table = new Int32Array(4 * 256);
  for (let index = 0; index < table.length; index++) {
    let crc = index < 256 ? index : table[index - 256];
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (crc & 1 ? POLYNOMIAL : 0);
    table[index] = crc;
  }
  return table;
}
