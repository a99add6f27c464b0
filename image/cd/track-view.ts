// One payload of each of a track's sectors, end to end.

import { damaged } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import type { Image } from '../image.js';
import { PAYLOAD_BYTES, type Payload } from '../sector-views.js';
import { addressOf, matchesChecksum, shapeOf } from './sector.js';
import { StridedImage } from './strided-image.js';
import type { Track } from './track.js';

const IF_PATCHED = `; if the image was patched, ${option('verify', false)} reads it as it is`;

/** What a track's first sectors show it to keep true, and so what a later one must match. */
export interface TrackChecks {
  checksums: boolean;
  /** The address in the header of its first sector. */
  address: number | undefined;
}

export const NO_CHECKS: TrackChecks = { checksums: false, address: undefined };

/** "blocks" is 2048 bytes of either form, for finding structures among a disc's other sectors. */
export function viewOf(track: Track, payload: Payload | 'blocks', checks: TrackChecks): Image {
  /** Returns the payload's offset into the sector. Throws unless the sector has it, and sound. */
  const locate = (sector: Buffer, index: number): number => {
    const fault = (what: string): Error => damaged(`sector ${track.start + index} ${what}`);
    const shape = shapeOf(sector);
    if (!shape) throw fault('is not a data sector');
    if (checks.address !== undefined && addressOf(sector) !== checks.address + index)
      throw fault(`has the header of another${IF_PATCHED}`);
    if (checks.checksums && matchesChecksum(sector, shape) === false)
      throw fault(`does not match its checksum${IF_PATCHED}`);
    if (payload === 'blocks' || payload === shape.form) return shape.data;
    if (payload === 'mode2' && shape.subheader !== undefined) return shape.subheader;
    throw fault('is not of the same form as the rest of its file');
  };
  return new StridedImage(track.file, {
    offset: track.offset,
    stride: track.sectorBytes,
    width: widthOf(payload),
    count: track.sectorCount,
    isSwapped: track.isBigEndian,
    locate: payload === 'audio' ? undefined : locate,
  });
}

export function widthOf(payload: Payload | 'blocks'): number {
  return PAYLOAD_BYTES[payload === 'blocks' ? 'form1' : payload];
}
