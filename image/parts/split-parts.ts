// An image that was cut into numbered files.

import { damaged, ForbiddenError } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import type { ContainerContext, Contents } from '../container.js';
import type { Image } from '../image.js';
import { concatenate, JoinedImage, LOST } from '../joined-image.js';
import { readSignatures } from '../signatures.js';
import type { Folder } from '../folder.js';
import { MAX_PARTS, numberingOf, type Numbering } from './numbering.js';

/** Returns undefined unless `first`, whose name has a first part's number, begins a set. */
export async function joinParts(
  first: Image,
  { folder, warn }: ContainerContext,
): Promise<Contents | undefined> {
  const numbering = numberingOf(folder.ownName);
  if (!numbering) return undefined;
  const { previous } = numbering;
  if (previous !== undefined && (await folder.list(''))?.includes(previous)) return undefined;
  const parts = await openParts(first, folder, numbering, warn);
  return parts.length > 1 ? { image: assemble(first.name, parts, numbering, warn) } : undefined;
}

/** Returns the parts in order, with undefined for a missing one. The last is never missing. */
async function openParts(
  first: Image,
  folder: Folder,
  numbering: Numbering,
  warn: Warn,
): Promise<(Image | undefined)[]> {
  const parts: (Image | undefined)[] = [first];
  /** The first since the last part that opened. */
  let forbidden: string | undefined;
  // One part past a missing one is looked for, so that a gap is not taken for the end.
  while (parts.at(-1) ?? parts.at(-2)) {
    if (parts.length > MAX_PARTS + 1) throw damaged(`${first.name} has over ${MAX_PARTS} parts`);
    const name = numbering.nameAfter(parts.length);
    const part = await folder.open(name, false).catch((error: unknown) => {
      if (!(error instanceof ForbiddenError)) throw error;
      forbidden ??= name;
      return undefined;
    });
    if (part && parts.filter(Boolean).length === 1 && (await areBothDiscs(first, part)))
      return [first];
    if (part) forbidden = undefined;
    parts.push(part);
  }
  if (forbidden !== undefined)
    warn({
      kind: 'host',
      problem: `the server forbids ${forbidden}`,
      advice: 'if there is such a part, the image is cut short',
    });
  return parts.slice(0, -2);
}

function assemble(
  name: string,
  parts: (Image | undefined)[],
  numbering: Numbering,
  warn: Warn,
): Image {
  const sizes = parts.slice(0, -1).map((part) => part?.size);
  const full = Math.max(...sizes.map((size) => size ?? 0));
  const odd = sizes.flatMap((size, index) => (size === full ? [] : index));
  const present = parts.filter((part) => part !== undefined);
  const isEven = odd.length === 0;
  // Where most parts agree on a size, the others are short; where not, the cuts may be uneven.
  const hasGaps = present.length < parts.length || (!isEven && odd.length < sizes.length / 2);
  if (!hasGaps) {
    if (!isEven)
      warn({
        kind: 'irregular',
        problem: `the parts of ${name} differ in size`,
        advice: 'if one is cut short, files after it are wrong',
      });
    return concatenate(name, present);
  }
  for (const index of odd) {
    const fault = parts[index]
      ? `is cut short: ${sizes[index] ?? 0} bytes of ${full}`
      : 'is missing';
    warn({
      kind: 'damage',
      problem: `${numbering.nameAfter(index)} ${fault}`,
      advice: 'files in it will give errors',
    });
  }
  const pieces = parts.flatMap((source, index) =>
    source ? { start: index * full, length: source.size, source } : [],
  );
  return new JoinedImage(name, pieces, 0, LOST);
}

/** The discs of a set are numbered too. */
export async function areBothDiscs(first: Image, second: Image): Promise<boolean> {
  for (const image of [second, first]) {
    const { udf, isoBytes } = await readSignatures(image);
    if (!udf && (isoBytes ?? Infinity) > image.size) return false;
  }
  return true;
}
