// Which files a track list stands for, found without opening any of them.

import { JoinedImage } from '../../joined-image.js';
import type { Folder } from '../../folder.js';
import { filesOf, parseCueSheet } from './cue-sheet.js';
import { openCueFile } from './cue.js';
import type { TrackList } from './detect.js';
import { ListedFiles } from './listed-files.js';
import { readTrackList } from './read.js';

/** Zeros stand in for each file. No track reaches further into one. */
const STAND_IN = [{ start: 0, length: 2 ** 32 }];

export interface Members {
  /** Relative to the list's folder. */
  paths: string[];
  /** Each was found under the name that the list gives, so other files in the folder cannot matter. */
  isExact: boolean;
}

/** Returns the names in a subfolder of the list's folder, or in itself for ''. */
type NamesIn = (path: string) => Promise<ReadonlySet<string>>;

/** A faulty list has the members that it names before the fault. */
export async function membersOf(
  ownName: string,
  list: TrackList,
  namesIn: NamesIn,
): Promise<Members> {
  // Searching the folder for every list would take the square of its size.
  const exact = await search(ownName, list, namesIn, false);
  return exact.isExact
    ? exact
    : { ...(await search(ownName, list, namesIn, true)), isExact: false };
}

async function search(
  ownName: string,
  list: TrackList,
  namesIn: NamesIn,
  mayList: boolean,
): Promise<Members> {
  const members: Members = { paths: [], isExact: true };
  const folder: Folder = {
    ownName,
    list: async (path) => (mayList ? [...(await namesIn(path))] : undefined),
    async open(path) {
      const cut = path.lastIndexOf('/') + 1;
      const isThere = (await namesIn(path.slice(0, cut))).has(path.slice(cut));
      if (isThere) members.paths.push(path);
      else members.isExact = false;
      return isThere ? new JoinedImage(path, STAND_IN) : undefined;
    },
  };
  const ignore = (): void => undefined;
  const files = new ListedFiles(folder, ownName, list.isLegacy, ignore);
  try {
    if (list.kind !== 'cue') await readTrackList(list, files);
    else {
      const named = filesOf(parseCueSheet(ownName, list.text, ignore));
      for (const file of named) await openCueFile(files, file, named.length).catch(ignore);
    }
  } catch {
    // Whoever opens the image is told what is wrong with it.
  }
  return members;
}
