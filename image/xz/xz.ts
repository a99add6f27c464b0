// The blocks of an xz file, from the index at the end of each of its streams.

import { damaged, DamageError, noneIfDamage, UnsupportedError } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import type { ContainerContext, Contents } from '../container.js';
import { readBytes, type Image } from '../image.js';
import { peek, probe } from '../signatures.js';
import { IndexBuilder } from '../unpack/indexed.js';
import { checkLimit, MAX_INDEXED_UNITS, MIB } from '../unpack/limits.js';
import { Unpacker } from '../unpack/unpacker.js';
import {
  EDGE_BYTES,
  encodeStreamHeader,
  MAX_BLOCK_HEADER_BYTES,
  parseFooter,
  parseIndex,
  whyUnsupported,
  XzCheck,
} from './xz-format.js';

const MAX_STREAMS = 65536;
const MAX_INDEX_BYTES = 12 * MAX_INDEXED_UNITS;
const MAX_PADDING_BYTES = 16 * MIB;
const PADDING_STEP_BYTES = 4096;

export async function openXz(file: Image, { unpacking }: ContainerContext): Promise<Contents> {
  const builder = new IndexBuilder(file, 'block');
  for (let end = file.size, streams = 1; end > 0; streams++) {
    checkLimit(file.name, streams, MAX_STREAMS, 'streams or more');
    end = await readStream(file, await beforePadding(file, end), builder);
  }
  const table = builder.finish((xzCheck) => ({ codec: 'xz', xzCheck }));
  for (const unit of await table.describe(0, 1))
    if (unit.kind === 'compressed') await checkSupported(file, unit.offset);
  return { image: await new Unpacker(unpacking).byIndex(file, table), codecs: ['lzma2'] };
}

/** Zeros may follow a stream, four at a time. */
async function beforePadding(file: Image, end: number): Promise<number> {
  for (const least = Math.max(0, end - MAX_PADDING_BYTES); end > least;) {
    const start = Math.max(least, end - PADDING_STEP_BYTES);
    const last = (await probe(file, start, end - start)).findLastIndex((byte) => byte !== 0);
    if (last >= 0) return start + last + 1;
    end = start;
  }
  return end;
}

/** Returns where the stream that ends at `end` starts. */
async function readStream(file: Image, end: number, builder: IndexBuilder): Promise<number> {
  const footer = parseFooter(await peek(file, end - EDGE_BYTES, EDGE_BYTES));
  if (!footer) throw damaged(`${file.name} does not end as an xz file does, and may be cut short`);
  const { indexBytes, check } = footer;
  if (!Object.values(XzCheck).includes(check))
    throw new UnsupportedError(`${file.name} has checksums of the unknown kind ${check}`);
  checkLimit(file.name, indexBytes, MAX_INDEX_BYTES, 'bytes of index');
  const indexStart = end - EDGE_BYTES - indexBytes;
  const fault = (what: string): Error => damaged(`the index of ${file.name} is damaged: ${what}`);
  if (indexStart < EDGE_BYTES) throw fault('it is longer than the file');

  const index = await readBytes(file, indexStart, indexBytes);
  let offset = EDGE_BYTES;
  try {
    parseIndex(index, ({ length, size }) => {
      builder.add({ offset, length, size, check });
      offset += roundUp(length, 4);
    });
  } catch (error) {
    throw error instanceof DamageError ? fault(error.message) : error;
  }
  const start = indexStart - offset;
  if (!(await peek(file, start, EDGE_BYTES)).equals(encodeStreamHeader(check)))
    throw fault("it does not lead to its stream's header");
  builder.shiftLatest(start);
  return start;
}

/** A file's blocks are made alike, so the first speaks for all. Damage is left for its reader to meet. */
async function checkSupported(file: Image, offset: number): Promise<void> {
  const reason = await peek(file, offset, MAX_BLOCK_HEADER_BYTES)
    .then(whyUnsupported)
    .catch(noneIfDamage);
  if (reason)
    throw new UnsupportedError(
      `${file.name} cannot be read in place, for ${reason}; unpack it with xz`,
    );
}
