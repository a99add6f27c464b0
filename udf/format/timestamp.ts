// UDF's form of time.

import type { Field } from '../../base/layout.js';

const LOCAL_TIME = 1;
const MAX_ZONE_MINUTES = 1440;
const EARLIEST = new Date('0001-01-01T00:00:00Z').getTime();
const LATEST = new Date('9999-12-31T23:59:59Z').getTime();
/** The days from 1 March of the year 0 to 1970. */
const EPOCH_DAYS = 719468;

/** Days since 1970. Years are counted from March, which puts the leap day last. */
function dayNumber(year: number, month: number, day: number): number {
  const years = month > 2 ? year : year - 1;
  const leapDays = (years >> 2) - Math.trunc(years / 100) + Math.trunc(years / 400);
  const daysBeforeMonth = Math.trunc((153 * ((month + 9) % 12) + 2) / 5);
  return years * 365 + leapDays + daysBeforeMonth + day - 1 - EPOCH_DAYS;
}

/**
 * A timestamp (ECMA-167 1/7.3) as microseconds since 1970, UTC. One without a zone is taken as
 * UTC, and one that is not a date as 1970. It is written in UTC.
 */
export function timestamp(offset: number): Field<number> {
  return {
    get(bytes, base = 0) {
      const at = base + offset;
      const typeAndZone = bytes[at] | (bytes[at + 1] << 8);
      const year = bytes[at + 2] | (bytes[at + 3] << 8);
      const month = bytes[at + 4];
      if (year < 1 || year > 9999 || month < 1 || month > 12) return 0;
      const zone = (typeAndZone << 20) >> 20;
      const hasZone = typeAndZone >> 12 === LOCAL_TIME && Math.abs(zone) <= MAX_ZONE_MINUTES;
      const minute = bytes[at + 7] - (hasZone ? zone : 0);
      const hours = dayNumber(year, month, bytes[at + 5]) * 24 + bytes[at + 6];
      const seconds = (hours * 60 + minute) * 60 + bytes[at + 8];
      const isFraction = bytes[at + 9] < 100 && bytes[at + 10] < 100 && bytes[at + 11] < 100;
      const fraction = isFraction
        ? bytes[at + 9] * 10000 + bytes[at + 10] * 100 + bytes[at + 11]
        : 0;
      return seconds * 1e6 + fraction;
    },
    set(bytes, microseconds, base = 0) {
      const at = base + offset;
      const fraction = ((Math.floor(microseconds) % 1e6) + 1e6) % 1e6;
      const date = new Date(
        Math.min(LATEST, Math.max(EARLIEST, Math.floor(microseconds / 1e6) * 1000)),
      );
      bytes.writeUInt16LE(LOCAL_TIME << 12, at);
      bytes.writeInt16LE(date.getUTCFullYear(), at + 2);
      bytes[at + 4] = date.getUTCMonth() + 1;
      bytes[at + 5] = date.getUTCDate();
      bytes[at + 6] = date.getUTCHours();
      bytes[at + 7] = date.getUTCMinutes();
      bytes[at + 8] = date.getUTCSeconds();
      bytes[at + 9] = fraction / 10000;
      bytes[at + 10] = (fraction / 100) % 100;
      bytes[at + 11] = fraction % 100;
    },
  };
}
