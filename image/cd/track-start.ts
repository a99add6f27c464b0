// Where a data track begins, in its file and on the disc, by the volume that it holds.

import { hasMagic, isVolumeDescriptor, peek } from '../signatures.js';
import { DATA_BYTES, DESCRIPTOR_SECTOR, PREGAP_SECTORS, type Track } from './track.js';
import { NO_CHECKS, viewOf } from './track-view.js';

const ROOT_BLOCK_OFFSET = 158;
/** How far into its track a volume's root directory is looked for, and how much is read at once. */
const ROOT_REACH_SECTORS = 4096;
const WINDOW_SECTORS = 320;

/** The data of as many of these sectors as the track has; nothing if one is damaged. */
function peekSectors(track: Track, first: number, count: number): Promise<Buffer> {
  const { file, offset, sectorBytes, sectorCount } = track;
  const held = Math.min(sectorCount, Math.floor((file.size - offset) / sectorBytes));
  const view = viewOf({ ...track, sectorCount: held }, 'blocks', NO_CHECKS);
  return peek(view, first * DATA_BYTES, count * DATA_BYTES);
}

/** Whether a volume starts so many sectors into the track. */
export async function hasVolume(track: Track, skipped = 0): Promise<boolean> {
  return (
    !track.isAudio && isVolumeDescriptor(await peekSectors(track, skipped + DESCRIPTOR_SECTOR, 1))
  );
}

/** Some programs store the two seconds before a track, and no sheet says so. */
export async function withoutStoredPregap(track: Track): Promise<Track | undefined> {
  if ((await hasVolume(track)) || !(await hasVolume(track, PREGAP_SECTORS))) return undefined;
  return {
    ...track,
    offset: track.offset + PREGAP_SECTORS * track.sectorBytes,
    sectorCount: track.sectorCount - PREGAP_SECTORS,
    start: track.start + PREGAP_SECTORS,
  };
}

async function rootOf(track: Track): Promise<number | undefined> {
  const descriptor = await peekSectors(track, DESCRIPTOR_SECTOR, 1);
  return hasMagic(descriptor, 0, '\x01CD001')
    ? descriptor.readUInt32LE(ROOT_BLOCK_OFFSET)
    : undefined;
}

function isRoot(sectors: Buffer, at: number, root: number): boolean {
  const isSelf = sectors[at] > 33 && hasMagic(sectors, at + 32, '\x01\0');
  return isSelf && sectors.readUInt32LE(at + 2) === root;
}

/**
 * An ISO 9660 root directory records its own sector number, so finding it in the track tells where
 * the track begins. `address` is what the sector headers say, if anything.
 */
export async function startByVolume(track: Track, address?: number): Promise<number | undefined> {
  const root = await rootOf(track);
  if (root === undefined) return undefined;
  const reach = address === undefined ? ROOT_REACH_SECTORS : WINDOW_SECTORS;
  for (let first = DESCRIPTOR_SECTOR; first < reach; first += WINDOW_SECTORS) {
    const sectors = await peekSectors(track, first, WINDOW_SECTORS);
    for (let at = 0; at < sectors.length; at += DATA_BYTES)
      if (isRoot(sectors, at, root)) return root - first - at / DATA_BYTES;
  }
  return address !== undefined && root > address ? address : undefined;
}

/** Returns the first sector of a file that is one track saved alone, unless that is 0. */
export async function startOfLoneTrack(track: Track): Promise<number | undefined> {
  const root = await rootOf(track);
  // No second track can start this early, so most images are spared a look at their root.
  if (root === undefined || root < 3 * PREGAP_SECTORS) return undefined;
  if (isRoot(await peekSectors(track, root, 1), 0, root)) return undefined;
  const start = await startByVolume(track);
  return start !== undefined && start > 0 ? start : undefined;
}
