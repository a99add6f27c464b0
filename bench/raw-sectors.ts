// An ISO as the raw mode 1 sectors that a drive would give.

import { createReadStream, createWriteStream } from 'node:fs';
import { pipeline } from 'node:stream/promises';
import { edcOf } from '../image/cd/edc.js';
import { restoreSyncAndParity } from '../image/cd/parity.js';
import { HEADER_BYTES, SYNC } from '../image/cd/sector.js';
import { clockOf, DATA_BYTES, PREGAP_SECTORS, RAW_BYTES } from '../image/cd/track.js';

function rawSector(data: Buffer, number: number): Buffer {
  const sector = Buffer.alloc(RAW_BYTES);
  const address = clockOf(number + PREGAP_SECTORS).map((part) => parseInt(`${part}`, 16));
  sector.set([...SYNC, ...address, 1]);
  const end = HEADER_BYTES + data.copy(sector, HEADER_BYTES);
  sector.writeUInt32LE(edcOf(sector.subarray(0, end)), end);
  restoreSyncAndParity(sector);
  return sector;
}

export function writeRawSectors(iso: string, bin: string): Promise<void> {
  async function* convert(pieces: AsyncIterable<Buffer>): AsyncGenerator<Buffer> {
    let number = 0;
    for await (const piece of pieces) {
      const sectorAt = (_: unknown, index: number): Buffer =>
        rawSector(piece.subarray(index * DATA_BYTES, (index + 1) * DATA_BYTES), number++);
      yield Buffer.concat(Array.from({ length: piece.length / DATA_BYTES }, sectorAt));
    }
  }
  return pipeline(createReadStream(iso), convert, createWriteStream(bin));
}
