// Alcohol's media descriptor, version 1: a header, then sessions, their tracks and those tracks' files,
// each found by its offset. Its numbers are little-endian.

import { damaged, UnsupportedError } from '../../../base/errors.js';
import { readFields, u16, u32, u64, u8, type Layout, type ValuesOf } from '../../../base/layout.js';
import { stemOf } from '../../folder.js';
import type { Image } from '../../image.js';
import { concatenate } from '../../joined-image.js';
import {
  DATA_SECTOR_SIZES,
  MAX_SECTOR,
  MAX_TRACKS,
  RAW_BYTES,
  SUBCHANNEL_BYTES,
  type Track,
} from '../track.js';
import type { ListedFiles } from './listed-files.js';
import { StridedImage } from '../strided-image.js';

const VERSION_OFFSET = 16;
const HEADER = { medium: u16(18), sessionCount: u16(20), sessionsAt: u32(80) };
const SESSION = { blockCount: u8(10), blocksAt: u32(20) };
const BLOCK = {
  mode: u8(0),
  subchannels: u8(1),
  point: u8(4),
  lengthsAt: u32(12),
  sectorBytes: u16(16),
  start: u32(36),
  offset: u64(40),
  fileCount: u32(48),
  filesAt: u32(52),
};
const LENGTHS = { pregap: u32(0), sectorCount: u32(4) };
const FILE = { nameAt: u32(0), isWide: u32(4) };
const [HEADER_BYTES, SESSION_BYTES, BLOCK_BYTES, LENGTHS_BYTES, FILE_BYTES] = [88, 24, 80, 8, 16];
const FIRST_DVD_MEDIUM = 0x10;
const AUDIO_MODE = 1;
const MAX_FILES = 256;
const MAX_NAME_BYTES = 1024;

/** Returns undefined for a DVD. */
export async function mdsTracks(bytes: Buffer, files: ListedFiles): Promise<Track[] | undefined> {
  const { listName, folder } = files;
  const fault = (what: string): Error => damaged(`${listName} is damaged: ${what}`);
  const read = <L extends Layout>(
    layout: L,
    size: number,
    at: number,
    count = 1,
  ): ValuesOf<L>[] => {
    if (at + count * size > bytes.length) throw fault('it points past its own end');
    return Array.from({ length: count }, (_, index) =>
      readFields(layout, bytes, at + index * size),
    );
  };
  /** A dump may be split into several files. A name that starts with "*" has the descriptor's own stem. */
  const dumpOf = async ({ fileCount, filesAt }: ValuesOf<typeof BLOCK>): Promise<Image> => {
    if (fileCount < 1 || fileCount > MAX_FILES) throw fault(`a track has ${fileCount} files`);
    const parts: Image[] = [];
    for (const { nameAt, isWide } of read(FILE, FILE_BYTES, filesAt, fileCount)) {
      const [name] = bytes
        .toString(isWide ? 'utf16le' : 'latin1', nameAt, nameAt + MAX_NAME_BYTES)
        .split('\0', 1);
      if (nameAt === 0 || name === '') throw fault('a file has no name');
      const path = name.replace(/^\*/, () => stemOf(folder));
      parts.push(await files.open(path, fileCount === 1 ? ['mdf'] : []));
    }
    return concatenate(parts[0].name, parts);
  };

  const version = bytes[VERSION_OFFSET];
  if (version > 1)
    throw new UnsupportedError(`${listName} is an MDS of version ${version}, which is encrypted`);
  const [{ medium, sessionCount, sessionsAt }] = read(HEADER, HEADER_BYTES, 0);
  if (sessionCount > MAX_TRACKS) throw fault(`it has ${sessionCount} sessions`);
  const blocks = read(SESSION, SESSION_BYTES, sessionsAt, sessionCount)
    .flatMap(({ blockCount, blocksAt }) => read(BLOCK, BLOCK_BYTES, blocksAt, blockCount))
    .filter(({ point }) => point >= 1 && point <= MAX_TRACKS);
  if (blocks.length === 0) throw fault('it has no tracks');
  if (medium >= FIRST_DVD_MEDIUM) {
    await dumpOf(blocks[0]);
    return undefined;
  }

  const tracks: Track[] = [];
  let storedEnd = 0;
  for (const block of blocks) {
    const { point: number, start, offset, sectorBytes: stride } = block;
    const [{ pregap, sectorCount }] = read(LENGTHS, LENGTHS_BYTES, block.lengthsAt);
    const isAudio = (block.mode & 7) === AUDIO_MODE;
    const width = stride - (block.subchannels === 0 ? 0 : SUBCHANNEL_BYTES);
    const previous = tracks.at(-1);
    if (isAudio ? width !== RAW_BYTES : !DATA_SECTOR_SIZES.includes(width))
      throw fault(`track ${number} has sectors of ${stride} bytes`);
    const follows = !previous || (number > previous.number && start > previous.start);
    if (
      !follows ||
      sectorCount === 0 ||
      start + sectorCount > MAX_SECTOR ||
      !Number.isSafeInteger(offset)
    )
      throw fault(`track ${number} is in an impossible place`);
    const dump = await dumpOf(block);
    // The descriptor does not say whether a pregap is stored, but its room in the dump does.
    const storedPregap = offset - storedEnd === pregap * stride ? pregap : 0;
    storedEnd = offset + sectorCount * stride;
    files.checkHolds(dump, storedEnd);
    const file = new StridedImage(dump, {
      offset: offset - storedPregap * stride,
      stride,
      width,
      count: storedPregap + sectorCount,
    });
    tracks.push({
      number,
      isAudio,
      file,
      offset: storedPregap * width,
      sectorBytes: width,
      sectorCount,
      storedPregap,
      start,
    });
  }
  return tracks;
}
