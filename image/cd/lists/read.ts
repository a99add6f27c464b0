// From a track list of any kind to its tracks and files.

import { UnchangeableError } from '../../../base/errors.js';
import { option } from '../../../base/mentions.js';
import type { ContainerContext, Contents } from '../../container.js';
import type { Image } from '../../image.js';
import { concatenate } from '../../joined-image.js';
import { ccdTracks } from './ccd.js';
import { cueTracks } from './cue.js';
import type { TrackList } from './detect.js';
import { gdiTracks } from './gdi.js';
import { ListedFiles, type ListedDisc } from './listed-files.js';
import { mdsTracks } from './mds.js';
import { tocTracks } from './toc.js';

const TEXT_READERS = { ccd: ccdTracks, gdi: gdiTracks, toc: tocTracks };

export async function openTrackList(
  { name, writable }: Image,
  list: TrackList,
  { folder, warn }: Omit<ContainerContext, 'unpacking'>,
): Promise<Contents> {
  if (writable)
    throw new UnchangeableError({
      problem: `${name} is a ${list.kind === 'cue' ? 'cue sheet' : 'track list'}, and tracks cannot be changed`,
      advice: `leave out ${option('writable', true)}`,
    });
  const listed = new ListedFiles(folder, name, list.isLegacy, warn);
  const { tracks, files } = await readTrackList(list, listed);
  return { kind: list.kind, image: concatenate(name, files), tracks };
}

export async function readTrackList(list: TrackList, files: ListedFiles): Promise<ListedDisc> {
  if (list.kind === 'cue') return cueTracks(list.text, files);
  const tracks = await (list.kind === 'mds'
    ? mdsTracks(list.bytes, files)
    : TEXT_READERS[list.kind](list.text, files));
  return { tracks, files: files.all };
}
