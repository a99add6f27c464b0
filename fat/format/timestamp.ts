// DOS's date and time in 32 bits: from 1980 to 2107, in steps of two seconds, and with no time zone.
// Times in memory are microseconds since 1970, UTC.

const [FIRST_YEAR, LAST_YEAR] = [1980, 2107];
const FIRST_STAMP = 0x0021_0000;
const LAST_STAMP = 0xff9f_bf7d;
/** Any time outside these is out of range in every zone, and may be for a Date too. */
const [MIN_MS, MAX_MS] = [0, Date.UTC(LAST_YEAR + 2, 0)];

export const STAMP_STEP = 2e6;
/** The unit of the field that refines a stamp. */
export const HUNDREDTH = 1e4;

interface Stamp {
  stamp: number;
  hundredths: number;
}

/** `offsetMinutes` is east of UTC. Without it, the stamp is in this machine's time zone. */
export function timeOfStamp(stamp: number, hundredths = 0, offsetMinutes?: number): number {
  const year = FIRST_YEAR + (stamp >>> 25);
  // Writers with no clock leave zeros, which Linux takes for the first month and day.
  const month = Math.max(1, (stamp >>> 21) & 15) - 1;
  const day = Math.max(1, (stamp >>> 16) & 31);
  const [hour, minute, second] = [(stamp >>> 11) & 31, (stamp >>> 5) & 63, 2 * (stamp & 31)];
  const ms =
    offsetMinutes === undefined
      ? new Date(year, month, day, hour, minute, second).getTime()
      : Date.UTC(year, month, day, hour, minute - offsetMinutes, second);
  return ms * 1000 + hundredths * HUNDREDTH;
}

/** A time out of range becomes the nearest that is not. */
export function stampOfTime(time: number, zone: 'local' | 'utc'): Stamp {
  const ms = Math.min(MAX_MS, Math.max(MIN_MS, Math.floor(time / 1000)));
  const date = new Date(zone === 'utc' ? ms : ms - new Date(ms).getTimezoneOffset() * 60_000);
  const year = date.getUTCFullYear();
  if (year < FIRST_YEAR) return { stamp: FIRST_STAMP, hundredths: 0 };
  if (year > LAST_YEAR) return { stamp: LAST_STAMP, hundredths: 100 };
  const day = ((year - FIRST_YEAR) << 9) | ((date.getUTCMonth() + 1) << 5) | date.getUTCDate();
  const clock =
    (date.getUTCHours() << 11) | (date.getUTCMinutes() << 5) | (date.getUTCSeconds() >> 1);
  return { stamp: day * 0x10000 + clock, hundredths: Math.floor((ms % 2000) / 10) };
}
