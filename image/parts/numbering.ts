// How the parts of a split image are named.

/** Each part holds a file descriptor. */
export const MAX_PARTS = 1000;

/** disc.iso.001, disc.iso.1, disc.part01.iso, disc.iso.part1, disc.i00, disc.66600, and split's disc.iso.aa. */
const NUMBERED = [
  /^(.*\.666)(\d\d)$/s,
  /^(.*[._-]part-?)(\d{1,6})(\.\w+)?$/is,
  /^(.*\.(?:iso|img|bin|nrg|udf|raw|mdf)[._-]?)(\d{1,6})$/is,
  /^(.*\.i?)(\d{2,6})$/is,
];
const LETTERED = /^(.*(?:\.(?:iso|img|bin|nrg|udf|raw|mdf)[._-]?|[._-]part[._-]?))(a{2,3})$/is;

export interface Numbering {
  isFirst: boolean;
  /** The name that would come before it, if any can. */
  previous?: string;
  /** The name of the part so many places on. */
  nameAfter(count: number): string;
}

export function numberingOf(name: string): Numbering | undefined {
  const lettered = LETTERED.exec(name);
  if (lettered) {
    const letter = (digit: string): string => (parseInt(digit, 26) + 10).toString(36);
    const nameAfter = (count: number): string =>
      lettered[1] + count.toString(26).padStart(lettered[2].length, '0').replace(/./g, letter);
    return { isFirst: true, nameAfter };
  }
  const match = NUMBERED.map((pattern) => pattern.exec(name)).find(Boolean);
  if (!match) return undefined;
  const [, stem, digits, ending = ''] = match;
  const number = Number(digits);
  const nameAfter = (count: number): string =>
    stem + `${number + count}`.padStart(digits.length, '0') + ending;
  return { isFirst: number <= 1, previous: number > 0 ? nameAfter(-1) : undefined, nameAfter };
}

/** Goes by names alone. Returns the later parts of the set that `name` would begin, if it can be a first. */
export function laterParts(name: string, names: ReadonlySet<string>): string[] | undefined {
  const numbering = numberingOf(name);
  if (!numbering?.isFirst || names.has(numbering.previous ?? '')) return undefined;
  const parts: string[] = [];
  for (let count = 1, lastFound = 0; count <= Math.min(lastFound + 2, MAX_PARTS); count++) {
    const part = numbering.nameAfter(count);
    if (!names.has(part)) continue;
    parts.push(part);
    lastFound = count;
  }
  return parts;
}
