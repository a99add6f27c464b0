// Telling that IMAGE and DIR were given the wrong way round.

import { opendirSync, statSync } from 'node:fs';
import { publicName } from '../probe/location.js';
import { codeOf, invalid } from '../base/errors.js';
import { isUrl } from '../image/remote/address.js';

function couldBeImage(name: string): boolean {
  try {
    const stats = isUrl(name) || statSync(name);
    return stats === true || stats.isFile() || stats.isBlockDevice();
  } catch {
    return false;
  }
}

function quoted(word: string): string {
  return /^[\w@%+=:,./-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

/** Returns the error of a command that has failed, or a better one if its arguments explain it. */
export function unlessSwapped(
  error: unknown,
  command: string,
  image: string,
  directory: string,
): unknown {
  // After any other failure the directory may be a hung mount, which must not be touched.
  const isAboutKind = ['ENOENT', 'ENOTDIR', 'EISDIR'].includes(codeOf(error) ?? '');
  if (!isAboutKind || couldBeImage(image) || !couldBeImage(directory)) return error;
  return swapped(command, image, directory);
}

/** Mounting an empty folder would succeed, and hide the one that was meant. */
export function checkFolderOrder(folder: string, directory: string): void {
  if (isEmpty(folder) === true && isEmpty(directory) === false)
    throw swapped('mount', folder, directory);
}

/** Undefined unless it is a directory that can be read. */
function isEmpty(path: string): boolean | undefined {
  try {
    const directory = opendirSync(path);
    const first = directory.readSync();
    directory.closeSync();
    return first === null;
  } catch {
    return undefined;
  }
}

function swapped(command: string, image: string, directory: string): Error {
  const meant = isUrl(directory) ? publicName(directory) : directory;
  return invalid({
    problem: 'IMAGE and DIR seem to be swapped',
    advice: `try: discfs ${command} ${quoted(meant)} ${quoted(image)}`,
  });
}
