// CHD's LZMA: a bare stream for each hunk, with lc = 3, lp = 0 and pb = 2.
//
// The xz library is the faster of the two that we have, but takes only xz. A stream of up to 64 KiB is
// also an LZMA2 chunk, so those that come together are made into one xz block. The other library
// takes longer streams, and finds the damaged one in a block that fails.

import { createRequire } from 'node:module';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { totalLength } from '../../base/buffers.js';
import { roundUp } from '../../base/rounding.js';
import { encodeBlockHeader } from '../xz/xz-format.js';
import { decodeXzInto } from './xz.js';

const PROPERTIES = 0x5d;
const MAX_CHUNK_BYTES = 64 * 1024;
/** An LZMA chunk that starts afresh, with properties and an empty dictionary. */
const RESET_ALL = 0xe0;
const ALONE_HEADER_BYTES = 13;

interface Block {
  readonly chunks: Buffer[];
  readonly targets: Buffer[];
  readonly isDecoded: Promise<boolean>;
}

let gathering: Block | undefined;

export async function decodeLzma(input: Buffer, target: Buffer): Promise<void> {
  if (input.length > 0 && input.length <= MAX_CHUNK_BYTES) {
    const block = (gathering ??= newBlock());
    const [size, length] = [target.length - 1, input.length - 1];
    block.chunks.push(
      Buffer.of(RESET_ALL | (size >> 16), size >> 8, size, length >> 8, length, PROPERTIES),
      input,
    );
    block.targets.push(target);
    if (await block.isDecoded) return;
  }
  decodeAlone(input, target);
}

function newBlock(): Block {
  const [chunks, targets]: Buffer[][] = [[], []];
  const decode = async (): Promise<boolean> => {
    await nextTurn();
    gathering = undefined;
    const dictionaryBytes = targets.reduce((most, { length }) => Math.max(most, length), 0);
    const parts = [encodeBlockHeader(dictionaryBytes), ...chunks, Buffer.of(0)];
    const packing = { codec: 'xz', length: totalLength(parts), size: totalLength(targets) };
    await decodeXzInto(Buffer.concat(parts, roundUp(packing.length, 4)), targets, packing);
    return true;
  };
  return { chunks, targets, isDecoded: decode().catch(() => false) };
}

/** The stream is given the header of a .lzma file. */
function decodeAlone(input: Buffer, target: Buffer): void {
  const { lzma } = createRequire(import.meta.url)(
    '@napi-rs/lzma',
  ) as typeof import('@napi-rs/lzma');
  const file = Buffer.concat([Buffer.alloc(ALONE_HEADER_BYTES), input]);
  file[0] = PROPERTIES;
  file.writeUInt32LE(target.length, 1);
  file.writeUInt32LE(target.length, 5);
  const bytes = lzma.decompressSync(file);
  if (bytes.length !== target.length) throw new Error('it unpacks to the wrong size');
  target.set(bytes);
}
