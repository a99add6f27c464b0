// One payload of each of a track's sectors, end to end.

import { scatter, sliceBuffers, totalLength } from '../../base/buffers.js';
import { damaged } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import { readScratch } from '../../base/scratch.js';
import type { ByteSource, ReadHint } from '../image.js';
import { PAYLOAD_BYTES, type Payload } from '../sector-views.js';
import { addressOf, matchesChecksum, shapeOf } from './sector.js';
import type { Track } from './track.js';

const SECTORS_PER_READ = 512;
const IF_PATCHED = `; if the image was patched, ${option('verify', false)} reads it as it is`;

/** What a track's first sectors show it to keep true, and so what a later one must match. */
export interface TrackChecks {
  checksums: boolean;
  /** The address in the header of its first sector. */
  address: number | undefined;
}

export const NO_CHECKS: TrackChecks = { checksums: false, address: undefined };

export class TrackView implements ByteSource {
  readonly pace: ByteSource['pace'];

  /** "blocks" is 2048 bytes of either form, for finding structures among a disc's other sectors. */
  constructor(
    private readonly track: Track,
    private readonly payload: Payload | 'blocks',
    private readonly checks: TrackChecks,
  ) {
    this.pace = track.file.pace?.bind(track.file);
  }

  async read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    const { file, sectorBytes } = this.track;
    const width = widthOf(this.payload);
    const length = totalLength(buffers);
    for (let done = 0; done < length;) {
      const first = Math.floor((offset + done) / width);
      const count = Math.min(SECTORS_PER_READ, Math.ceil((offset + length) / width) - first);
      using scratch = readScratch.take(count * sectorBytes);
      const stored = scratch.bytes;
      await file.read([stored], this.track.offset + first * sectorBytes, hint);
      // Each payload moves down over bytes that have been dealt with.
      for (let index = 0; index < count; index++) {
        const sector = stored.subarray(index * sectorBytes, (index + 1) * sectorBytes);
        const start = index * sectorBytes + this.locate(sector, first + index);
        stored.copyWithin(index * width, start, start + width);
      }
      if (this.track.isBigEndian) stored.swap16();
      const skipped = offset + done - first * width;
      scatter(stored, skipped, sliceBuffers(buffers, done, count * width - skipped));
      done += count * width - skipped;
    }
  }

  /** The payload's offset into the sector. Throws unless the sector has it, and sound. */
  private locate(sector: Buffer, index: number): number {
    const { payload, checks } = this;
    if (payload === 'audio') return 0;
    const fault = (what: string): Error => damaged(`sector ${this.track.start + index} ${what}`);
    const shape = shapeOf(sector);
    if (!shape) throw fault('is not a data sector');
    if (checks.address !== undefined && addressOf(sector) !== checks.address + index)
      throw fault(`has the header of another${IF_PATCHED}`);
    if (checks.checksums && matchesChecksum(sector, shape) === false)
      throw fault(`does not match its checksum${IF_PATCHED}`);
    if (payload === 'blocks' || payload === shape.form) return shape.data;
    if (payload === 'mode2' && shape.subheader !== undefined) return shape.subheader;
    throw fault('is not of the same form as the rest of its file');
  }
}

export function widthOf(payload: Payload | 'blocks'): number {
  return PAYLOAD_BYTES[payload === 'blocks' ? 'form1' : payload];
}
