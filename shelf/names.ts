// What a file's name says of it. A folder is listed by names, since contents would have to be opened.

import { LIST_KINDS } from '../image/cd/lists/detect.js';
import { laterParts } from '../image/parts/numbering.js';
import { CONTAINERS, layerOf, type ContainerRow } from '../probe/containers.js';
import { DRIVERS } from '../probe/drivers.js';

/** The number that ends the name of a first part, with what leads up to it. */
const FIRST_NUMBER = /([._-]part[._-]?|\.i|\.666|[._-])?(\d+|a{2,3})$/is;

/** macOS keeps a file's attributes in another, whose name starts with this. */
const isSidecar = (name: string): boolean => name.startsWith('._');

function suffixOf(name: string): string {
  const dot = name.lastIndexOf('.');
  return dot > 0 && !isSidecar(name) ? name.slice(dot + 1).toLowerCase() : '';
}

const containerFor = (suffix: string): ContainerRow | undefined =>
  CONTAINERS.find(({ suffixes }) => suffixes.includes(suffix));

/** Whether such a file has an image's sectors as they are. */
function isPlain(suffix: string): boolean {
  const row = containerFor(suffix);
  if (row) return layerOf(row) === 'tracks' && !row.isOutermost;
  return DRIVERS.some(({ suffixes }) => suffixes.includes(suffix));
}

export function isListName(name: string): boolean {
  return (LIST_KINDS as readonly string[]).includes(suffixOf(name));
}

export function isImageName(name: string): boolean {
  const suffix = suffixOf(name);
  const row = containerFor(suffix);
  // A compressor such as gzip takes any file, so the name before its suffix decides.
  if (row?.isOutermost && layerOf(row) === 'packing')
    return isPlain(suffixOf(name.slice(0, name.lastIndexOf('.'))));
  return row !== undefined || isPlain(suffix);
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
