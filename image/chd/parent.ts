// A CHD may hold only what differs from another, which it names by its hash.

import { DiscfsError } from '../../base/errors.js';
import type { Image } from '../image.js';
import type { Folder } from '../folder.js';
import { readHeader, type ChdHeader } from './header.js';

/** Looks at the header of each .chd file in the folder. */
export async function findParent(
  child: Image,
  hash: string,
  folder: Folder,
): Promise<{ file: Image; header: ChdHeader }> {
  const names = await folder.list('');
  for (const name of names?.filter((other) => /\.chd$/i.test(other)).sort() ?? []) {
    // The hash vouches for the file, so it may be a link to anywhere. A file that cannot be read is another's.
    const file = await folder.open(name, false).catch(() => undefined);
    const header = file && (await readHeader(file).catch(() => undefined));
    if (file && header?.hash === hash) return { file, header };
    await file?.close();
  }
  throw new DiscfsError('ENOENT', {
    problem: `${child.name} needs its parent, the CHD whose SHA-1 is ${hash}`,
    advice: names
      ? 'put that in the same folder'
      : 'this folder cannot be searched, so download both',
  });
}
