// Paths that the host gives us. Node would decode one that is not UTF-8 into another file's name.

import { isUtf8 } from 'node:buffer';
import { realpathSync } from 'node:fs';
import { readlink, realpath } from 'node:fs/promises';
import { isAbsolute, resolve } from 'node:path';
import { DiscfsError } from '../../base/errors.js';

function decoded(bytes: Buffer, what: string): string {
  if (isUtf8(bytes)) return bytes.toString();
  throw new DiscfsError('EILSEQ', `${what} is not UTF-8, which discfs needs; rename it`);
}

export function absolutePath(path: string): string {
  if (isAbsolute(path)) return resolve(path);
  const directory = realpathSync.native('.', 'buffer');
  return resolve(decoded(directory, 'the path of the working directory'), path);
}

export async function realPath(path: string): Promise<string> {
  return decoded(await realpath(path, 'buffer'), `the real path of ${path}`);
}

/** Undefined for anything but a symbolic link. */
export async function linkTarget(path: string): Promise<string | undefined> {
  const target = await readlink(path, 'buffer').catch(() => undefined);
  return target && decoded(target, `the target of ${path}`);
}
