// ECMA-119's two forms of time, as microseconds since 1970, UTC. One that is not set is 0.

export const SHORT_TIME_BYTES = 7;
export const LONG_TIME_BYTES = 17;

/** The zone is in quarters of an hour; one that no place has is ignored. */
function toMicroseconds(localMs: number, zone: number): number {
  return (localMs - (Math.abs(zone) <= 56 ? zone : 0) * 15 * 60_000) * 1000;
}

/** ECMA-119 9.1.5. */
export function shortTime(bytes: Buffer, at: number, hasZone = true): number {
  if (bytes[at + 1] === 0) return 0;
  const local = Date.UTC(
    1900 + bytes[at],
    bytes[at + 1] - 1,
    bytes[at + 2],
    bytes[at + 3],
    bytes[at + 4],
    bytes[at + 5],
  );
  return toMicroseconds(local, hasZone ? bytes.readInt8(at + 6) : 0);
}

/** ECMA-119 8.4.26.1. */
export function longTime(bytes: Buffer, at: number, hasZone = true): number {
  const digits = bytes.toString('latin1', at, at + 16);
  if (!/^[12]\d{15}$/.test(digits)) return 0;
  const pair = (index: number): number => Number(digits.slice(index, index + 2));
  const year = pair(0) * 100 + pair(2);
  const local = Date.UTC(year, pair(4) - 1, pair(6), pair(8), pair(10), pair(12), pair(14) * 10);
  return toMicroseconds(local, hasZone ? bytes.readInt8(at + 16) : 0);
}
