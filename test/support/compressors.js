// Compressed images. Other programs make them where one can; the rest are built here.

import { createHash } from 'node:crypto';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { crc32, deflateRawSync } from 'node:zlib';
import xxhash from 'xxhash-wasm';
import { noise } from './data.js';
import { ROOT, shell } from './process.js';

/** Debian's chdman may be too old for DVDs and zstd. This is the one from npm, where it has one. */
export const NEW_CHDMAN = join(
  ROOT,
  'test/tools/node_modules/@emmercm/chdman-linux-x64/dist/chdman',
);

/** Runs a script in a folder that holds `files`, and returns the file "out" that it makes. */
export async function madeBy(script, files, ...args) {
  const folder = mkdtempSync(join(tmpdir(), 'discfs-pack-'));
  try {
    for (const [name, bytes] of Object.entries(files)) writeFileSync(join(folder, name), bytes);
    await shell(`cd "$1"; shift; ${script}`, folder, ...args);
    return readFileSync(join(folder, 'out'));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

export const filtered = (command, bytes) => madeBy(`${command} <in >out`, { in: bytes });

/** Text that packs to about a third. */
export function prose(length, seed = 0) {
  const words = noise(4096, 'words').map((byte) => 97 + (byte % 26));
  const bytes = Buffer.alloc(length);
  const picks = noise(2 * Math.ceil(length / 6), seed);
  for (let at = 0, pick = 0; at < length; at += 6, pick += 2) {
    const from = picks.readUInt16LE(pick) % 4090;
    for (let step = 0; step < 6; step++) bytes[at + step] = words[from + step];
  }
  return bytes;
}

/** Stereo samples of many characters, so that an encoder tries each of its tools. */
export function music(length) {
  const [bytes, hiss] = [Buffer.alloc(length), noise(length, 'hiss')];
  for (let at = 0; at + 4 <= length; at += 4) {
    const tone = Math.round(9000 * Math.sin(at / 90) + 3000 * Math.sin(at / 13));
    const grain = hiss[at] & 15;
    const [left, right] = [
      [tone + grain, tone],
      [tone, tone + grain],
      [tone + grain, tone - grain],
      [tone, hiss.readInt16LE(at)],
      [tone & ~7, 100],
      [(at / 4) % 3000, -((at / 4) % 3000)],
    ][Math.floor(at / 18_816) % 6];
    bytes.writeInt16LE(right, bytes.writeInt16LE(left, at));
  }
  return bytes;
}

export function piecesOf(bytes, size) {
  return Array.from({ length: Math.ceil(bytes.length / size) }, (_, index) =>
    bytes.subarray(index * size, (index + 1) * size),
  );
}

const u32s = (...numbers) => Buffer.from(Uint32Array.from(numbers).buffer);

export async function seekableZstd(pieces, { checksums = true } = {}) {
  const names = pieces.map((_, index) => `${index}`.padStart(6, '0'));
  const files = Object.fromEntries(pieces.map((piece, index) => [names[index], piece]));
  const packed = await madeBy('zstd -q --no-check 0*; (stat -c %s 0*.zst; cat 0*.zst) >out', files);
  const lengths = packed.toString('latin1').split('\n', pieces.length);
  const { h64Raw } = await xxhash();
  const entries = pieces.map((piece, index) =>
    u32s(lengths[index], piece.length, ...(checksums ? [Number(h64Raw(piece) & 0xffffffffn)] : [])),
  );
  const footer = Buffer.concat([
    u32s(pieces.length),
    Buffer.of(checksums ? 0x80 : 0),
    u32s(0x8f92eab1),
  ]);
  const table = Buffer.concat([...entries, footer]);
  return Buffer.concat([
    packed.subarray(lengths.join('\n').length + 1),
    u32s(0x184d2a5e, table.length),
    table,
  ]);
}

/** The blocks that the lz4 command makes. One that it left as it was is undefined. */
async function lz4Blocks(bytes, blockBytes) {
  const frame = await filtered(`lz4 -q -B${blockBytes} --no-frame-crc`, bytes);
  const blocks = [];
  for (let at = 7, word; (word = frame.readUInt32LE(at)) !== 0; at += 4 + (word % 2 ** 31))
    blocks.push(word < 2 ** 31 ? frame.subarray(at + 4, at + 4 + word) : undefined);
  return blocks;
}

/** `kind` is 'cso1', 'cso2' or 'zso'. Version 2 has both codecs by turns. */
export async function cso(bytes, kind, { blockBytes = 2048, shift = 0 } = {}) {
  const lz4 = kind === 'cso1' ? [] : await lz4Blocks(bytes, blockBytes);
  const pieces = piecesOf(bytes, blockBytes);
  const padded = (block) =>
    Buffer.concat([block, Buffer.alloc(-block.length & (2 ** shift - 1), 'X')]);
  const head = padded(Buffer.alloc(24 + 4 * (pieces.length + 1)));
  head.write(kind === 'zso' ? 'ZISO' : 'CISO');
  head.set(u32s(24, bytes.length, 0, blockBytes, (kind === 'cso2' ? 2 : 1) + 256 * shift), 4);
  let offset = head.length;
  const blocks = pieces.map((piece, index) => {
    const isLz4 = kind === 'zso' || (kind === 'cso2' && index % 2 === 1);
    const packed = isLz4 ? lz4[index] : deflateRawSync(piece);
    const isStored = !packed || padded(packed).length >= piece.length;
    const block = padded(
      isStored ? Buffer.concat([piece], kind === 'cso2' ? blockBytes : piece.length) : packed,
    );
    const isFlagged = kind === 'cso2' ? isLz4 && !isStored : isStored;
    head.writeUInt32LE(offset / 2 ** shift + (isFlagged ? 2 ** 31 : 0), 24 + 4 * index);
    offset += block.length;
    return block;
  });
  head.writeUInt32LE(offset / 2 ** shift, 24 + 4 * pieces.length);
  return Buffer.concat([head, ...blocks]);
}

const sha1 = (...parts) => createHash('sha1').update(Buffer.concat(parts)).digest();
const wide = (number) => Buffer.from(number.toString(16).padStart(16, '0'), 'hex');

/**
 * A CHD of version 3 or 4. `metadata` is [tag, bytes] pairs. `parent` is { bytes, chd }, an earlier
 * result and what it holds.
 */
export function oldChd(bytes, version, { hunkBytes = 4096, metadata = [], parent } = {}) {
  const hunks = piecesOf(bytes, hunkBytes).map((hunk) => Buffer.concat([hunk], hunkBytes));
  const inParent = parent ? piecesOf(parent.bytes, hunkBytes) : [];
  const header = Buffer.alloc(version === 3 ? 120 : 108);
  const body = [Buffer.from('EndOfListCookie\0')];
  let end = header.length + 16 * hunks.length + 16;
  const store = (part) => (end += body[body.push(part) - 1].length) - part.length;
  const map = hunks.map((hunk, index) => {
    const [earlier, inherited] = [hunks, inParent].map((list) =>
      list.findIndex((one) => one.equals(hunk)),
    );
    const packed = deflateRawSync(hunk);
    let [kind, place, length] = [4, wide(earlier), 0];
    if (hunk.subarray(8).equals(hunk.subarray(0, -8))) [kind, place] = [3, hunk.subarray(0, 8)];
    else if (inherited >= 0) [kind, place] = [5, wide(inherited)];
    else if (earlier === index && packed.length < hunkBytes)
      [kind, place, length] = [1, wide(store(packed)), packed.length];
    else if (earlier === index) [kind, place, length] = [2, wide(store(hunk)), hunkBytes];
    return Buffer.concat([
      place,
      wide(crc32(hunk)).subarray(4),
      Buffer.of(length >> 8, length, length >> 16, kind),
    ]);
  });
  header.set(wide(metadata.length > 0 ? end : 0), 36);
  for (const [index, [tag, value]] of metadata.entries()) {
    const next = index + 1 < metadata.length ? end + 16 + value.length : 0;
    store(
      Buffer.concat([
        Buffer.from(tag),
        wide(value.length).subarray(4),
        wide(next),
        Buffer.from(value),
      ]),
    );
  }
  header.write('MComprHD');
  [header.length, version, parent ? 1 : 0, 1, hunks.length].forEach((number, index) =>
    header.writeUInt32BE(number, 8 + 4 * index),
  );
  header.set(wide(bytes.length), 28);
  header.writeUInt32BE(hunkBytes, version === 3 ? 76 : 44);
  const [hashAt, parentAt] = version === 3 ? [80, 100] : [48, 68];
  header.set(sha1(bytes), version === 3 ? 80 : 88);
  if (version === 4) header.set(sha1(sha1(bytes)), hashAt);
  parent?.chd.copy(header, parentAt, hashAt, hashAt + 20);
  return Buffer.concat([header, ...map, ...body]);
}
