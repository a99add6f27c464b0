// What the user named, unwrapped as far as its bytes and its tracks. It is told by content.

import { DiscfsError, invalid, isUnusable } from '../../base/errors.js';
import type { Warn, Warning } from '../../base/warnings.js';
import { sectorBytesAt, tracksByHead, tracksFurtherIn } from '../../image/container/cd/bare-bin.js';
import type { CompactDisc } from '../../image/container/cd/compact-disc.js';
import { cueTextOf, MAX_SHEET_BYTES } from '../../image/container/cd/cue-text.js';
import { nrgTracks } from '../../image/container/cd/nrg.js';
import { DATA_BYTES, type Track } from '../../image/container/cd/track.js';
import type { Folder } from '../../image/container/folder.js';
import { joinParts } from '../../image/container/split-parts.js';
import type { Image } from '../../image/image.js';
import { concatenate, sliceOf } from '../../image/joined-image.js';
import { peek } from '../../image/signatures.js';
import type { Selection } from './selection.js';

export interface Container {
  kind: 'plain' | 'split' | 'bin' | 'cue' | 'nrg';
  /** The bytes as stored: all parts or BIN files end to end, from the offset on. */
  stored: Image;
  /** Present if the image is made of tracks. */
  disc?: CompactDisc;
}

interface Unwrapping {
  folder: Folder;
  selection: Selection;
  warn: Warn;
}

/** For `raw`, a track list that cannot be used only gives a warning. */
export async function unwrap(
  file: Image,
  folder: Folder,
  selection: Selection,
  warn: Warn,
): Promise<Container> {
  const { offset = 0, raw } = selection;
  const context = { folder, selection, warn };
  const { image, parts } = await joinParts(file, folder, warn);
  if (offset > 0 && offset >= image.size)
    throw invalid(
      `the offset ${offset} is past the end of ${image.name}, which has ${image.size} bytes`,
    );
  const stored =
    offset === 0 ? image : sliceOf(image, offset, Infinity, `${image.name} from byte ${offset}`);
  const plain: Container = { kind: parts > 1 ? 'split' : 'plain', stored };

  const sheet = stored.size <= MAX_SHEET_BYTES ? await readSheet(stored, context) : undefined;
  if (sheet) return sheet;
  try {
    const nero = await nrgTracks(stored);
    if (nero) return await withTracks('nrg', stored, nero, context);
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
  return tracks ? withSheetOr(tracks, plain, context) : plain;
}

/** Looks for a data track after audio or a pregap, in a plain file where nothing was found. */
export async function lookFurtherIn(plain: Container, context: Unwrapping): Promise<Container> {
  return withSheetOr(await tracksFurtherIn(plain.stored), plain, context);
}

/** A sheet of the same name knows more than the sectors do, if it is this very file's. */
async function withSheetOr(
  tracks: Track[] | undefined,
  plain: Container,
  context: Unwrapping,
): Promise<Container> {
  const { folder, warn } = context;
  const { stored } = plain;
  const wanted = folder.ownName.replace(/(\.[^.]*)?$/, '.cue').toLowerCase();
  const name = (await folder.list(''))?.find((other) => other.toLowerCase() === wanted);
  if (name !== undefined && name !== folder.ownName && !stored.writable) {
    const warnings: Warning[] = [];
    const own = new Set<Image | undefined>();
    const open: Folder['open'] = async (path, isConfined) => {
      const file = await folder.open(path, isConfined);
      if (path === folder.ownName && file?.size === stored.size) own.add(file);
      return file;
    };
    const ofSheet = {
      ...context,
      folder: { ...folder, ownName: name, open },
      warn: (warning: Warning) => warnings.push(warning),
    };
    try {
      const file = await folder.open(name, false);
      const isSmall = file && file.size <= MAX_SHEET_BYTES;
      const sheet = isSmall && (await readSheet(file, ofSheet));
      if (sheet && sheet.disc?.tracks.every(({ file: holder }) => own.has(holder))) {
        warnings.forEach(warn);
        return { ...sheet, stored };
      }
    } catch (error) {
      // A sheet that is wrong is not this file's. One that could not be read may be.
      if (!(error instanceof DiscfsError) || (error.code === 'EIO' && !isUnusable(error)))
        throw error;
    }
  }
  if (!tracks) return plain;
  return withTracks(
    tracks[0].sectorBytes === DATA_BYTES ? plain.kind : 'bin',
    stored,
    tracks,
    context,
  );
}

async function readSheet(file: Image, context: Unwrapping): Promise<Container | undefined> {
  const text = cueTextOf(await peek(file, 0, file.size));
  if (!text) return undefined;
  if (file.writable)
    throw new DiscfsError('EROFS', {
      problem: `${file.name} is a cue sheet, and tracks cannot be changed`,
      advice: 'leave out --rw',
    });
  const { cueDisc } = await import('../../image/container/cd/cue.js');
  const { tracks, files } = await cueDisc(file.name, text, context.folder, context.warn);
  return withTracks('cue', concatenate(file.name, files), tracks, context);
}

async function withTracks(
  kind: Container['kind'],
  stored: Image,
  tracks: Track[],
  { selection: { verify = true }, warn }: Unwrapping,
): Promise<Container> {
  const { CompactDisc } = await import('../../image/container/cd/compact-disc.js');
  return { kind, stored, disc: await CompactDisc.of(stored.name, tracks, verify, warn) };
}
