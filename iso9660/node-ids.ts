// A file's id is the position of its record; a directory's is that of its own first one.

import { createHash } from 'node:crypto';
import type { NodeId } from '../fs/volume.js';

const FIRST_ID = 2;
/** Above every id. */
const FIRST_SHARED_INODE = 2 ** 52;

/** The lowest bit says that a directory must be there, so a stray pointer never shows a file. */
export function idOf(position: number, isDirectory: boolean): NodeId {
  return FIRST_ID + 2 * position + (isDirectory ? 1 : 0);
}

/** One inode number for all the records of which `facts` are the same. */
export function sharedInodeOf(facts: unknown[]): number {
  const hash = createHash('sha256').update(facts.join()).digest();
  return FIRST_SHARED_INODE + Number(hash.readBigUInt64LE() % BigInt(FIRST_SHARED_INODE));
}

export function positionOf(id: NodeId): number {
  return Math.floor((id - FIRST_ID) / 2);
}

export function isDirectoryId(id: NodeId): boolean {
  return id % 2 === 1;
}
