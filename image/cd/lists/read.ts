import type { Warn } from '../../../base/warnings.js';
import type { Folder } from '../../folder.js';
import { ccdTracks } from './ccd.js';
import { cueTracks } from './cue.js';
import type { TrackList } from './detect.js';
import { gdiTracks } from './gdi.js';
import { ListedFiles, type ListedDisc } from './listed-files.js';
import { mdsTracks } from './mds.js';
import { tocTracks } from './toc.js';

const TEXT_READERS = { ccd: ccdTracks, gdi: gdiTracks, toc: tocTracks };

export async function readTrackList(
  name: string,
  list: TrackList,
  folder: Folder,
  warn: Warn,
): Promise<ListedDisc> {
  const files = new ListedFiles(folder, name, list.isLegacy, warn);
  if (list.kind === 'cue') return cueTracks(list.text, files, warn);
  const tracks = await (list.kind === 'mds'
    ? mdsTracks(list.bytes, files)
    : TEXT_READERS[list.kind](list.text, files));
  return { tracks, files: files.all };
}
