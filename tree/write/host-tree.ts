// The files of the host that `put` is to copy. Links are not followed.

import { isUtf8 } from 'node:buffer';
import { constants, lstatSync, readdirSync, readlinkSync } from 'node:fs';
import { basename } from 'node:path';
import { yieldOrAbort } from '../../base/cancellation.js';
import { DiscfsError, failedTo, invalid } from '../../base/errors.js';
import { hostFileOf, type HostFile } from '../../udf/mkfs/source-calls.js';

export interface HostEntry extends HostFile {
  path: string;
  name: string;
  /** A directory's, in the order of their names. */
  children?: HostEntry[];
  /** A link's. */
  target?: string;
}

interface Scanning {
  /** The identity of the image, which cannot hold itself. */
  image: string | undefined;
  signal: AbortSignal | undefined;
  /** A file is left out. The rest go on. */
  onFailure(error: Error): void;
}

export async function scanHost(path: string, scanning: Scanning): Promise<HostEntry | undefined> {
  await yieldOrAbort(scanning.signal);
  let entry: HostEntry;
  let names: Buffer[] | undefined;
  try {
    entry = { ...hostFileOf(lstatSync(path, { bigint: true })), path, name: basename(path) };
    if (entry.identity === scanning.image) throw invalid('it is the image itself');
    if (hasType(entry, constants.S_IFLNK)) entry.target = textOf(readlinkSync(path, 'buffer'));
    if (hasType(entry, constants.S_IFDIR)) names = readdirSync(path, 'buffer');
  } catch (error) {
    scanning.onFailure(failedTo(`put ${path}`, error));
    return undefined;
  }
  if (!names) return entry;
  entry.children = [];
  for (const name of names.sort((one, other) => one.compare(other))) {
    // Joining would fold "link/..", which only the kernel can follow.
    const inside = `${path.replace(/\/+$/, '')}/${name.toString()}`;
    if (!isUtf8(name)) scanning.onFailure(failedTo(`put ${inside}`, notUtf8()));
    const child = isUtf8(name) && (await scanHost(inside, scanning));
    if (child) entry.children.push(child);
  }
  return entry;
}

export function hasType({ mode }: Pick<HostFile, 'mode'>, type: number): boolean {
  return (mode & constants.S_IFMT) === type;
}

/** The bytes of all the regular files in it. */
export function bytesIn(entry: HostEntry): number {
  const own = hasType(entry, constants.S_IFREG) ? entry.size : 0;
  return entry.children?.reduce((sum, child) => sum + bytesIn(child), 0) ?? own;
}

function textOf(bytes: Buffer): string {
  if (isUtf8(bytes)) return bytes.toString();
  throw notUtf8();
}

function notUtf8(): DiscfsError {
  return new DiscfsError('EILSEQ', 'names on a volume are Unicode, and this is not UTF-8');
}
