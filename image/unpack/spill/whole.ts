// An image that can only be decoded from its start: one pass unpacks all of it into a spill, which a
// cache directory keeps for the next open.

import { constants } from 'node:fs';
import { open, unlink, type FileHandle } from 'node:fs/promises';
import { join } from 'node:path';
import xxhash, { type XXHashAPI } from 'xxhash-wasm';
import { damaged, DiscfsError, UnsupportedError } from '../../../base/errors.js';
import { roundDown, roundUp } from '../../../base/rounding.js';
import { readScratch } from '../../../base/scratch.js';
import type { CacheDirectory } from '../../cache/disk-tier/directory.js';
import { CHUNK_BYTES, type Attempt, type Origin } from '../../cache/origin.js';
import type { Image } from '../../image.js';
import type { Decoder } from '../decoder.js';
import { checkLimit, MAX_SPILL_BYTES } from '../limits.js';
import type { Errand } from '../threads/pool.js';
import type { Packed, StreamCodec } from '../units.js';
import {
  checksumOf,
  encodeFooter,
  FOOTER_BYTES,
  sizeIn,
  spillNameOf,
  SUM_BYTES,
  tableBytesFor,
} from './format.js';
import { SPILL_READ_BYTES, SpillOrigin } from './origin.js';
import { readSparse, SpillFile } from './spill-file.js';

export type StoredStream = Packed<StreamCodec, Image>;

interface PassOptions {
  cache: CacheDirectory | undefined;
  /** Tells this image from all others in the cache directory. Without it, nothing is kept. */
  key: string | undefined;
  errand: Errand;
  onProgress: ((doneBytes: number, totalBytes: number) => void) | undefined;
}

interface Kept {
  key: string;
  path: string;
}

interface Spilled {
  file: { handle: FileHandle; close(): Promise<void> };
  size: number;
  table: Buffer;
}

/** Each instance has memory of its own, and a process may open many images. */
let sharedHasher: Promise<XXHashAPI> | undefined;

export async function unpackWhole(
  stream: StoredStream,
  decoder: Decoder,
  options: PassOptions,
): Promise<Origin> {
  const { cache, key } = options;
  const hasher = await (sharedHasher ??= xxhash());
  const kept =
    cache && key !== undefined ? { key, path: join(cache.path, spillNameOf(key)) } : undefined;
  const spilled =
    (kept && (await openKept(kept, hasher))) ??
    (await pass(stream, decoder, hasher, kept, options));
  return new WholeSpill(stream.source.name, hasher, spilled, kept?.path);
}

/** A spill that is missing or unsound is simply made again. */
async function openKept({ key, path }: Kept, hasher: XXHashAPI): Promise<Spilled | undefined> {
  const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = constants;
  const handle = await open(path, O_RDONLY | O_NOFOLLOW | O_NONBLOCK).catch(() => undefined);
  if (!handle) return undefined;
  try {
    const { size: fileBytes } = await handle.stat();
    const read = (offset: number, length: number): Promise<Buffer> =>
      readSparse(handle, offset, Buffer.alloc(length));
    const footer = await read(Math.max(0, fileBytes - FOOTER_BYTES), FOOTER_BYTES);
    const size = sizeIn(footer, fileBytes) ?? Infinity;
    const table = size <= MAX_SPILL_BYTES && (await read(size, tableBytesFor(size)));
    if (table && encodeFooter(hasher, key, size, table).equals(footer)) {
      await handle.utimes(new Date(), new Date());
      return { file: { handle, close: () => handle.close() }, size, table };
    }
  } catch {
    // It is as good as missing.
  }
  await handle.close();
  return undefined;
}

async function pass(
  stream: StoredStream,
  decoder: Decoder,
  hasher: XXHashAPI,
  kept: Kept | undefined,
  { cache, errand, onProgress }: PassOptions,
): Promise<Spilled> {
  const { name } = stream.source;
  if (stream.size < Infinity) checkLimit(name, stream.size, MAX_SPILL_BYTES, 'bytes in one block');
  const file = await SpillFile.create(name, cache, kept?.path);
  const sums: number[] = [];
  let size = 0;
  const write = async (piece: Uint8Array): Promise<void> => {
    if (size + piece.length > MAX_SPILL_BYTES)
      throw new UnsupportedError(
        `${name} unpacks to over ${MAX_SPILL_BYTES} bytes, the most that is read`,
      );
    // Each piece and each run is whole chunks, but for the image's last.
    for (const { start, end, isZero } of await file.write(piece, size))
      for (let at = start; at < end; at += CHUNK_BYTES)
        sums.push(
          isZero ? 0 : checksumOf(hasher, sums.length, piece.subarray(at, at + CHUNK_BYTES)),
        );
    size += piece.length;
  };
  try {
    const fault = await decoder.decodeStream(stream, errand, write, (done) =>
      onProgress?.(Math.min(done, stream.length - 1), stream.length),
    );
    if (fault !== undefined)
      throw damaged(`${name} is damaged after ${size} unpacked bytes: ${fault}`);
    const table = Buffer.alloc(sums.length * SUM_BYTES);
    sums.forEach((sum, index) => table.writeUInt32LE(sum, index * SUM_BYTES));
    if (kept) {
      const footer = encodeFooter(hasher, kept.key, size, table);
      await file.writeAll(Buffer.concat([table, footer]), size);
      await file.keepAs(kept.path);
    }
    return { file, size, table };
  } catch (error) {
    await file.close();
    throw error;
  } finally {
    onProgress?.(stream.length, stream.length);
  }
}

class WholeSpill extends SpillOrigin implements Origin {
  constructor(
    name: string,
    private readonly hasher: XXHashAPI,
    private readonly spilled: Spilled,
    private readonly keptPath?: string,
  ) {
    super(name, spilled.size);
  }

  async fetch({ offset, length, signal, deliver }: Attempt): Promise<void> {
    const end = Math.min(this.size, roundUp(offset + length, CHUNK_BYTES));
    const start = roundDown(offset, CHUNK_BYTES);
    for (let at = start; at < end && !signal.aborted; at += SPILL_READ_BYTES) {
      using scratch = readScratch.take(Math.min(SPILL_READ_BYTES, end - at));
      const bytes = await readSparse(this.spilled.file.handle, at, scratch.bytes);
      await this.verify(bytes, at / CHUNK_BYTES);
      deliver(bytes.subarray(Math.max(0, offset - at), offset + length - at));
    }
  }

  seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    let index = Math.floor(offset / CHUNK_BYTES);
    while (index * CHUNK_BYTES < this.size && (this.sumOf(index) === 0) === (kind === 'data'))
      index++;
    return Promise.resolve(Math.min(this.size, Math.max(offset, index * CHUNK_BYTES)));
  }

  close(): Promise<void> {
    return this.spilled.file.close();
  }

  private sumOf(index: number): number {
    return this.spilled.table.readUInt32LE(index * SUM_BYTES);
  }

  /** The fault is the host's and not the image's, so the spill goes, and the next open makes a new one. */
  private async verify(bytes: Buffer, index: number): Promise<void> {
    for (let at = 0; at < bytes.length; at += CHUNK_BYTES, index++) {
      const chunk = bytes.subarray(at, at + CHUNK_BYTES);
      if (this.sumOf(index) === 0) {
        chunk.fill(0);
      } else if (this.sumOf(index) !== checksumOf(this.hasher, index, chunk)) {
        if (this.keptPath !== undefined) await unlink(this.keptPath).catch(() => undefined);
        throw new DiscfsError('EIO', {
          problem: `the unpacked copy of ${this.name} is damaged at byte ${index * CHUNK_BYTES}`,
          advice: 'open or mount it again',
        });
      }
    }
  }
}
