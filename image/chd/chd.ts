// A CHD: its hunks, those of its parents, and the tracks that its metadata lists.

import { DiscfsError, UnsupportedError } from '../../base/errors.js';
import type { ContainerContext, Contents } from '../container.js';
import type { Folder } from '../folder.js';
import type { Image } from '../image.js';
import { sliceOf } from '../joined-image.js';
import { MAX_PARENTS } from '../unpack/limits.js';
import { warmUp } from '../unpack/threads/pool.js';
import { Unpacker } from '../unpack/unpacker.js';
import { readHeader, type ChdHeader } from './header.js';
import { readHunks } from './hunks.js';
import { matchesHash, readMetadata } from './metadata.js';
import { tracksOf } from './tracks.js';

export async function openChd(
  file: Image,
  { folder, unpacking, warn }: ContainerContext,
): Promise<Contents> {
  const unpacker = new Unpacker(unpacking);
  const hunksOf = async (chd: Image, header: ChdHeader, depth: number): Promise<Image> => {
    let parent: Image | undefined;
    if (header.parentHash !== undefined) {
      if (depth === MAX_PARENTS)
        throw new UnsupportedError(`${chd.name} is in a chain of over ${MAX_PARENTS} parents`);
      const found = await findParent(chd, header.parentHash, folder);
      parent = await hunksOf(found.file, found.header, depth + 1);
    }
    return unpacker.mapped(await readHunks(chd, header, parent), chd, parent);
  };
  const header = await readHeader(file);
  if (header.codecs.length > 0) warmUp();
  const metadata = await readMetadata(file, header);
  if (!matchesHash(header, metadata))
    warn({
      kind: 'damage',
      problem: `the metadata of ${file.name} does not match its SHA-1`,
      advice: 'its tracks may be cut in the wrong places',
    });
  const image = sliceOf(await hunksOf(file, header, 0), 0, header.size);
  return { image, codecs: header.tags, tracks: tracksOf(image, metadata) };
}

/** A CHD may hold only what differs from another, which it names by its hash. Each .chd file in the folder is tried. */
async function findParent(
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
