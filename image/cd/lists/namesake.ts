// The track list that lies beside a file of sectors, and has its name.

import { DiscfsError, isUnusable } from '../../../base/errors.js';
import type { Warning } from '../../../base/warnings.js';
import type { ContainerContext, Contents } from '../../container.js';
import { stemOf, type Folder } from '../../folder.js';
import type { Image } from '../../image.js';
import { LIST_KINDS, trackListIn } from './detect.js';

export async function namesakeOf(
  image: Image,
  context: ContainerContext,
): Promise<Contents | undefined> {
  const { folder } = context;
  const stem = stemOf(folder).toLowerCase();
  const names = await folder.list('');
  for (const extension of LIST_KINDS) {
    const name = names?.find((other) => other.toLowerCase() === `${stem}.${extension}`);
    const listed =
      name !== undefined && name !== folder.ownName && (await ifListOf(image, name, context));
    if (listed) return listed;
  }
  return undefined;
}

/** Returns the disc that the list `name` makes, if all of its tracks are in `image`. */
async function ifListOf(
  image: Image,
  name: string,
  { folder, warn }: ContainerContext,
): Promise<Contents | undefined> {
  const warnings: Warning[] = [];
  const found: boolean[] = [];
  const open: Folder['open'] = async (path, isConfined) => {
    const file = await folder.open(path, isConfined);
    if (file) found.push(path === folder.ownName && file.size === image.size);
    return file;
  };
  const ofList = {
    folder: { ...folder, ownName: name, open },
    warn: (warning: Warning) => warnings.push(warning),
  };
  try {
    const { openTrackList } = await import('./read.js');
    const file = await folder.open(name, false);
    const list = file && (await trackListIn(file));
    const listed = list && (await openTrackList(file, list, ofList));
    if (!listed?.tracks || found.includes(false)) return undefined;
    warnings.forEach(warn);
    return { ...listed, image };
  } catch (error) {
    // A list that is wrong is not this file's. One that could not be read may be.
    if (!(error instanceof DiscfsError) || (error.code === 'EIO' && !isUnusable(error)))
      throw error;
    return undefined;
  }
}
