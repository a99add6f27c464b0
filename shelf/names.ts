// What a file's name says of it. A folder is listed by names, since contents would have to be opened.

import { LIST_KINDS } from '../image/cd/lists/detect.js';
import { laterParts } from '../image/parts/numbering.js';

const PLAIN = 'iso|img|ima|vfd|udf|raw|bin|mdf|nrg';
const IMAGE = new RegExp(`.\\.((${PLAIN})(\\.(gz|xz|zst|zstd))?|chd|cso|zso)$`, 'is');
const LIST = new RegExp(`.\\.(${LIST_KINDS.join('|')})$`, 'is');
/** The number that ends the name of a first part, with what leads up to it. */
const FIRST_NUMBER = /([._-]part[._-]?|\.i|\.666|[._-])?(\d+|a{2,3})$/is;

/** macOS keeps a file's attributes in another, whose name starts with this. */
const isSidecar = (name: string): boolean => name.startsWith('._');

export function isListName(name: string): boolean {
  return LIST.test(name) && !isSidecar(name);
}

export function isImageName(name: string): boolean {
  return (IMAGE.test(name) || LIST.test(name)) && !isSidecar(name);
}

/** Returns the other parts, if `name` begins a split image. One such as `photos.zip.001` does not. */
export function partsAfter(name: string, names: ReadonlySet<string>): string[] | undefined {
  const parts = isSidecar(name) ? undefined : laterParts(name, names);
  if (!parts) return undefined;
  const stem = name.replace(FIRST_NUMBER, '');
  const hasNoType = !/\.[a-z0-9]{2,4}$/i.test(stem) && stem !== name;
  return isImageName(name) || isImageName(stem) || (hasNoType && parts.length > 0)
    ? parts
    : undefined;
}
