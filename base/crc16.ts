// CRC-ITU-T: x^16 + x^12 + x^5 + 1. UDF starts it from zero (ECMA-167 1/7.2.6), and CHD from all ones.

const TABLE = Uint16Array.from({ length: 256 }, (_, byte) => {
  let crc = byte << 8;
  for (let bit = 0; bit < 8; bit++) crc = crc & 0x8000 ? (crc << 1) ^ 0x1021 : crc << 1;
  return crc;
});

/** What a byte adds when another follows it. */
const PAIR_TABLE = TABLE.map((crc) => (crc << 8) ^ TABLE[crc >> 8]);

export function crc16(bytes: Uint8Array, start = 0, end = bytes.length, crc = 0): number {
  let at = start;
  for (; at + 1 < end; at += 2)
    crc = PAIR_TABLE[(crc >> 8) ^ bytes[at]] ^ TABLE[(crc & 0xff) ^ bytes[at + 1]];
  return at < end ? ((crc << 8) & 0xffff) ^ TABLE[(crc >> 8) ^ bytes[at]] : crc;
}
