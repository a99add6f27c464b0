// What the user named, unwrapped as far as its bytes and its tracks. It is told by content.

import { DiscfsError, invalid, isUnusable } from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { Warning } from '../base/warnings.js';
import { sectorBytesAt, tracksByHead, tracksFurtherIn } from '../image/cd/bare-bin.js';
import type { CompactDisc } from '../image/cd/compact-disc.js';
import {
  LIST_KINDS,
  MAX_LIST_BYTES,
  trackListOf,
  type TrackList,
} from '../image/cd/lists/detect.js';
import { nrgTracks } from '../image/cd/nrg.js';
import { DATA_BYTES, type Track } from '../image/cd/track.js';
import type { Folder } from '../image/folder.js';
import { joinParts } from '../image/parts/split-parts.js';
import type { Image } from '../image/image.js';
import { concatenate, sliceOf } from '../image/joined-image.js';
import { peek } from '../image/signatures.js';
import { unpack, type Compression, type Unwrapping } from './compression.js';

export interface Container {
  kind: 'plain' | 'split' | 'bin' | 'nrg' | TrackList['kind'];
  /** All parts or BIN files end to end, unpacked, from the offset on. */
  stored: Image;
  /** Present if the image is made of tracks. */
  disc?: CompactDisc;
  compression?: Compression;
}

/** For `raw`, a track list that cannot be used only gives a warning. */
export async function unwrap(file: Image, context: Unwrapping): Promise<Container> {
  const { offset = 0, raw } = context.selection;
  const { image, parts } = await joinParts(file, context.folder, context.warn);
  const kind = parts > 1 ? 'split' : 'plain';
  const unpacked = await unpack(image, fromOffset(image, offset), context);
  // A raw mount's offset counts stored bytes, and `unpack` has gone by it.
  const skipped = unpacked && raw ? 0 : offset;
  const whole = unpacked?.image ?? image;
  if (skipped > 0 && skipped >= whole.size)
    throw invalid(
      `the offset ${offset} is past the end of ${whole.name}, which has ${whole.size} bytes`,
    );
  const plain: Container = {
    kind,
    stored: fromOffset(whole, skipped),
    compression: unpacked?.compression,
  };
  if (unpacked?.tracks && skipped === 0) return withTracks(plain, unpacked.tracks, context);
  return (await asTrackList(plain, context)) ?? byContents(plain, context);
}

function fromOffset(image: Image, offset: number): Image {
  return offset === 0
    ? image
    : sliceOf(image, offset, Infinity, `${image.name} from byte ${offset}`);
}

async function asTrackList(
  { stored, compression }: Container,
  context: Unwrapping,
): Promise<Container | undefined> {
  const list = compression ? undefined : await trackListIn(stored);
  if (!list) return undefined;
  // The bytes of any list but a cue sheet can be shown, and written, as a raw image.
  const mayStayRaw = context.selection.raw === true && list.kind !== 'cue';
  try {
    return mayStayRaw && stored.writable ? undefined : await openTrackList(stored, list, context);
  } catch (error) {
    if (!mayStayRaw || !(error instanceof DiscfsError)) throw error;
    context.warn({
      kind: 'damage',
      problem: error.message,
      advice: 'showing only the stored bytes',
    });
    return undefined;
  }
}

async function byContents(plain: Container, context: Unwrapping): Promise<Container> {
  const { stored } = plain;
  const {
    selection: { raw },
    warn,
  } = context;
  try {
    const nero = await nrgTracks(stored);
    if (nero) return await withTracks({ ...plain, kind: 'nrg' }, nero, context);
  } catch (error) {
    // The first track may still be found by its contents.
    if (!isUnusable(error)) throw error;
    if (!raw && (await sectorBytesAt(stored, 0)) === undefined) throw error;
    warn({ kind: 'damage', problem: error.message, advice: 'going by the sectors alone' });
  }
  const tracks = await tracksByHead(stored);
  if (tracks?.[0].start)
    warn({
      kind: 'irregular',
      problem: `${stored.name} is a later track of a disc, saved alone`,
      advice: `taking it to start at sector ${tracks[0].start}`,
    });
  return tracks ? withListOr(tracks, plain, context) : plain;
}

/** Looks for a data track after audio or a pregap, in a plain file where nothing was found. */
export async function lookFurtherIn(plain: Container, context: Unwrapping): Promise<Container> {
  return withListOr(await tracksFurtherIn(plain.stored), plain, context);
}

/** A list of the same name knows more than the sectors do, if it is this very file's. */
async function withListOr(
  tracks: Track[] | undefined,
  plain: Container,
  context: Unwrapping,
): Promise<Container> {
  const { folder } = context;
  const stem = folder.ownName.replace(/(\.[^.]*)?$/, '').toLowerCase();
  const names = plain.stored.writable || plain.compression ? undefined : await folder.list('');
  for (const extension of LIST_KINDS) {
    const name = names?.find((other) => other.toLowerCase() === `${stem}.${extension}`);
    const listed =
      name !== undefined &&
      name !== folder.ownName &&
      (await ifListOf(plain.stored, name, context));
    if (listed) return listed;
  }
  if (!tracks) return plain;
  const kind = tracks[0].sectorBytes === DATA_BYTES ? plain.kind : 'bin';
  return withTracks({ ...plain, kind }, tracks, context);
}

/** Returns the disc that the list `name` makes, if all of its tracks are in `stored`. */
async function ifListOf(
  stored: Image,
  name: string,
  context: Unwrapping,
): Promise<Container | undefined> {
  const { folder, warn } = context;
  const warnings: Warning[] = [];
  const found: boolean[] = [];
  const open: Folder['open'] = async (path, isConfined) => {
    const file = await folder.open(path, isConfined);
    if (file) found.push(path === folder.ownName && file.size === stored.size);
    return file;
  };
  const ofList = {
    ...context,
    folder: { ...folder, ownName: name, open },
    warn: (warning: Warning) => warnings.push(warning),
  };
  try {
    const file = await folder.open(name, false);
    const list = file && (await trackListIn(file));
    const listed = list && (await openTrackList(file, list, ofList));
    if (!listed?.disc || found.includes(false)) return undefined;
    warnings.forEach(warn);
    return { ...listed, stored };
  } catch (error) {
    // A list that is wrong is not this file's. One that could not be read may be.
    if (!(error instanceof DiscfsError) || (error.code === 'EIO' && !isUnusable(error)))
      throw error;
    return undefined;
  }
}

async function trackListIn(file: Image): Promise<TrackList | undefined> {
  return file.size <= MAX_LIST_BYTES ? trackListOf(await peek(file, 0, file.size)) : undefined;
}

async function openTrackList(
  file: Image,
  list: TrackList,
  context: Unwrapping,
): Promise<Container> {
  if (file.writable)
    throw new DiscfsError('EROFS', {
      problem: `${file.name} is a ${list.kind === 'cue' ? 'cue sheet' : 'track list'}, and tracks cannot be changed`,
      advice: `leave out ${option('writable', true)}`,
    });
  const { readTrackList } = await import('../image/cd/lists/read.js');
  const { tracks, files } = await readTrackList(file.name, list, context.folder, context.warn);
  const container = { kind: list.kind, stored: concatenate(file.name, files) };
  return tracks ? withTracks(container, tracks, context) : container;
}

async function withTracks(
  container: Container,
  tracks: Track[],
  { selection: { verify = true }, warn }: Unwrapping,
): Promise<Container> {
  const { CompactDisc } = await import('../image/cd/compact-disc.js');
  return { ...container, disc: await CompactDisc.of(container.stored.name, tracks, verify, warn) };
}
