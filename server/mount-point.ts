// The mount point for a mount that names none.

import { lstatSync, mkdirSync, rmdirSync } from 'node:fs';
import { basename } from 'node:path';
import { codeOf, failedTo } from '../base/errors.js';
import { mountAt } from '../image/local/mount-table.js';
import { absolutePath } from '../image/local/host-paths.js';
import { decodedName, isUrl } from '../image/remote/address.js';
import { publicName } from '../probe/location.js';

/** An extension, with that of a compressor or the number of a part after it. */
const EXTENSION = /(?<=.)\.[a-z][a-z\d]{1,3}(\.(gz|xz|zstd?|\d+))?$/i;
/** In code points, so that the name and its number stay within 255 bytes. */
const MAX_STEM = 60;

/** The sticky bit means nothing on a private directory, so it can mark one as made here. */
const MADE_MODE = 0o1700;

function stemOf(image: string): string {
  const last = basename(publicName(image));
  const name = isUrl(image) ? decodedName(last) : last;
  const stem = name.replace(EXTENSION, '').replace(/[/\p{Cc}]/gu, '_');
  return Array.from(stem).slice(0, MAX_STEM).join('').replace(/^\.*$/, 'disc');
}

/** Makes a directory in the working directory, and returns its path. It never takes one that exists. */
export function makeMountPoint(image: string): string {
  const stem = absolutePath(stemOf(image));
  for (let number = 1; ; number++) {
    const path = number === 1 ? stem : `${stem}-${number}`;
    try {
      mkdirSync(path, MADE_MODE);
      return path;
    } catch (error) {
      if (codeOf(error) !== 'EEXIST')
        throw failedTo(`make the mount point ${path}`, error, 'name a DIR to mount on');
    }
  }
}

/** A server removes its mount point itself. This is for one that died, or never started. */
export function removeIfMade(directory: string): void {
  try {
    if (!mountAt(directory) && (lstatSync(directory).mode & 0o1777) === MADE_MODE)
      rmdirSync(directory);
  } catch {
    // It has gone already, or somebody has put a file in it.
  }
}
