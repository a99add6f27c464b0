// What a compressed image may ask of us. Past one of these it is refused.

import { UnsupportedError } from '../../base/errors.js';

export const MIB = 2 ** 20;
const GIB = 2 ** 30;

export const MAX_IMAGE_BYTES = 1024 * GIB;
/** An image that has no index is unpacked whole, and its size may be known only then. */
export const MAX_SPILL_BYTES = 256 * GIB;
/** The size of a CHD's hunk, or of a CSO's block. */
export const MAX_HUNK_BYTES = MIB;
export const MAX_HUNKS = 2 ** 25;
export const MAX_MAP_BYTES = 128 * MIB;
export const MAX_PARENTS = 8;
/** The number of an xz file's blocks, or of a seekable zstd file's frames. */
export const MAX_INDEXED_UNITS = 2 ** 21;
/** What `xz -9` uses, and the most that `zstd` itself takes unasked. */
export const MAX_XZ_DICTIONARY_BYTES = 64 * MIB;
export const MAX_ZSTD_WINDOW_BYTES = 128 * MIB;

/** `what` is a plural, such as "hunks". */
export function checkLimit(name: string, count: number, limit: number, what: string): void {
  if (count > limit)
    throw new UnsupportedError(`${name} has ${count} ${what}, and at most ${limit} are read`);
}
