// CRC-ITU-T: x^16 + x^12 + x^5 + 1. UDF starts it from zero (ECMA-167 1/7.2.6), and CHD from all ones.

const STEP_BYTES = 8;

/** Row n has what a byte adds when n others follow it. */
const TABLE = new Uint16Array(STEP_BYTES * 256);
for (let index = 0; index < TABLE.length; index++) {
  let crc = index < 256 ? index << 8 : TABLE[index - 256];
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  TABLE[index] = crc;
}

export function crc16(bytes: Uint8Array, start = 0, end = bytes.length, crc = 0): number {
  const table = TABLE;
  let at = start;
  for (; at + STEP_BYTES <= end; at += STEP_BYTES) {
    crc =
      table[bytes[at + 7]] ^
      table[0x100 | bytes[at + 6]] ^
      table[0x200 | bytes[at + 5]] ^
      table[0x300 | bytes[at + 4]] ^
      table[0x400 | bytes[at + 3]] ^
      table[0x500 | bytes[at + 2]] ^
      table[0x600 | (bytes[at + 1] ^ (crc & 0xff))] ^
      table[0x700 | (bytes[at] ^ (crc >> 8))];
  }
  for (; at < end; at++) crc = ((crc << 8) & 0xffff) ^ table[(crc >> 8) ^ bytes[at]];
  return crc;
}
