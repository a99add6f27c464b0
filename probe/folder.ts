// The folder of an image, on this machine or on its server.

import { readdir, realpath } from 'node:fs/promises';
import { basename, dirname, join, sep } from 'node:path';
import { codeOf, DiscfsError } from '../base/errors.js';
import type { Folder } from '../image/folder.js';
import type { Image } from '../image/image.js';
import { decodedName, isUrl, parseUrl } from '../image/remote/address.js';

export type Opener = (location: string) => Promise<Image>;

export function folderOf(location: string, open: Opener): Folder {
  return isUrl(location) ? remoteFolder(parseUrl(location), open) : localFolder(location, open);
}

export function unlessAbsent(opening: Promise<Image>): Promise<Image | undefined> {
  return opening.catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENOTDIR') return undefined;
    throw error;
  });
}

function localFolder(location: string, open: Opener): Folder {
  const directory = dirname(location);
  const isOutside = async (path: string): Promise<boolean> => {
    // Latin-1 keeps apart paths that are not UTF-8.
    const real = await realpath(path, 'latin1').catch(() => undefined);
    // A sheet that is itself a link may have its files beside what it points to.
    const homes = [
      await realpath(directory, 'latin1'),
      dirname(await realpath(location, 'latin1')),
    ];
    return real !== undefined && !homes.some((home) => real.startsWith(join(home, sep)));
  };
  return {
    ownName: basename(location),
    list: (path) => readdir(join(directory, path)).catch(() => undefined),
    async open(path, isConfined) {
      const file = join(directory, path);
      if (isConfined && (await isOutside(file)))
        throw new DiscfsError(
          'EACCES',
          `${file} is a link that leads outside the folder of ${location}`,
        );
      return unlessAbsent(open(file));
    },
  };
}

/** The query is kept, since it may be what grants access. */
function remoteFolder(url: URL, open: Opener): Folder {
  const cut = url.pathname.lastIndexOf('/') + 1;
  return {
    ownName: decodedName(url.pathname.slice(cut)),
    list: () => Promise.resolve(undefined),
    open(path) {
      const other = new URL(url);
      const encoded = path.toWellFormed().split('/').map(encodeURIComponent).join('/');
      other.pathname = url.pathname.slice(0, cut) + encoded;
      return unlessAbsent(open(other.href));
    },
  };
}
