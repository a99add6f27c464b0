// Finding the sessions of a multi-session image. An image has no table of contents, so the
// evidence is at its end: an anchor, or on an open disc a VAT, that is not the first session's.

import { damaged } from '../base/errors.js';
import type { Image } from '../image/image.js';
import { hasMagic, peek } from '../image/signatures.js';
import { blocksBackward, parseAnchor, tailAnchors, type Anchor } from './anchors.js';
import { ANCHOR_BLOCK, RECOGNITION_OFFSET } from './format/volume-layouts.js';
import { MAX_SESSIONS } from './limits.js';
import type { Medium } from './medium.js';
import { vatEntryLocation } from './partitions/virtual.js';
import {
  hasVat,
  partitionsEnd,
  partitionsStart,
  readVolumeDescriptors,
  type VolumeDescriptors,
} from './volume-descriptors.js';

/** How far before its partition a session's anchor may be, in blocks. */
const ANCHOR_REACH = 4096;

function isAfter(first: VolumeDescriptors, { main }: Anchor): boolean {
  return main.block > partitionsStart(first) && main.block !== first.anchor.main.block;
}

/** The descriptors of a later session than `first`, if there is one. */
export async function laterSession(
  medium: Medium,
  first: VolumeDescriptors,
): Promise<VolumeDescriptors | undefined> {
  const start = partitionsStart(first);
  // A virtual partition claims the whole disc; any other ends where the session does.
  const floor = hasVat(first) ? start : partitionsEnd(first);
  const anchor =
    (await tailAnchors(medium.image, [medium.blockSize])).at(0) ??
    (await lastAnchor(medium, floor, Infinity, start));
  if (!anchor || !isAfter(first, anchor)) return undefined;
  const later = await readVolumeDescriptors(medium, anchor);
  // A reformatted medium may keep an older volume's anchor past the new one's end.
  const isStale = (later.primary?.recordingTime ?? 0) < (first.primary?.recordingTime ?? 0);
  return isStale ? undefined : later;
}

/** Oldest first. A session's descriptors lie after every anchor of the sessions before it. */
export async function allSessions(
  medium: Medium,
  first: VolumeDescriptors,
): Promise<VolumeDescriptors[]> {
  const sessions: VolumeDescriptors[] = [];
  const start = partitionsStart(first);
  for (let session = await laterSession(medium, first); session;) {
    if (sessions.push(session) > MAX_SESSIONS)
      throw damaged(`there are over ${MAX_SESSIONS} sessions`);
    const end = session.anchor.main.block;
    const anchor = await lastAnchor(medium, start, end, start);
    const isBetween = anchor && anchor.main.block < end && isAfter(first, anchor);
    session = isBetween ? await readVolumeDescriptors(medium, anchor) : undefined;
  }
  return [first, ...sessions.reverse()];
}

/** The block at which a session begins, by the recognition sequence before its descriptors. */
export async function startOf(image: Image, { blockSize, main }: Anchor): Promise<number | null> {
  const end = main.block * blockSize;
  const from = Math.max(0, end - ANCHOR_BLOCK * blockSize);
  const bytes = await peek(image, from, end - from);
  const stride = Math.max(2048, blockSize);
  const isSignature = (at: number): boolean =>
    at >= 0 && ['BEA01', 'CD001'].some((magic) => hasMagic(bytes, at + 1, magic));
  let at = bytes.length - blockSize;
  while (at >= 0 && !isSignature(at)) at -= blockSize;
  if (at < 0) return null;
  while (isSignature(at - stride)) at -= stride;
  return Math.max(0, from + at - RECOGNITION_OFFSET) / blockSize;
}

/**
 * The last anchor in blocks [floor, end). Given where the first session's partition starts, it also
 * takes a VAT for the end of a session, and looks before that one's partition.
 */
export async function lastAnchor(
  medium: Pick<Medium, 'image' | 'blockSize'>,
  floor: number,
  end?: number,
  start?: number,
): Promise<Anchor | undefined> {
  for await (const raw of blocksBackward(medium.image, medium.blockSize, floor, end)) {
    const anchor = parseAnchor(raw);
    if (anchor) return anchor;
    const location = vatEntryLocation(raw.bytes);
    if (start === undefined || location === undefined) continue;
    const itsStart = raw.block - location;
    if (itsStart === start) break;
    const itsAnchor =
      itsStart > start &&
      (await lastAnchor(medium, Math.max(start, itsStart - ANCHOR_REACH), itsStart));
    if (itsAnchor) return itsAnchor;
  }
  return undefined;
}
