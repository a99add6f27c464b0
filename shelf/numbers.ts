// How the 53 bits of an id are divided. All numbers come from hashes, so that they are the same on
// every mount.
//
//   below 2^48      the folder's own directories, files and links, and each image's root
//   up to 2^52      what is in the images: a range's number, and the low 28 bits of the driver's id
//   from 2^52       the inode numbers that hard links share

import { createHash } from 'node:crypto';

/** Ids 0 and 1 are the kernel's. */
export const FIRST_ENTRY_ID = 2;
export const FIRST_INNER_ID = 2 ** 48;
export const FIRST_SHARED_INODE = 2 ** 52;

export interface Digest {
  /** It has 48 bits. */
  readonly number: number;
  /** Another 32. With them, a file handle from an earlier mount cannot pass for another file's. */
  readonly generation: number;
}

export function digestOf(key: string): Digest {
  const hash = createHash('sha256').update(key).digest();
  return { number: hash.readUIntLE(0, 6), generation: hash.readUInt32LE(6) };
}
