// The map of a compressed CHD of version 5: each hunk's kind in a Huffman code, then the fields that
// each kind needs, as bits.
//
// An entry depends on all before it, and expanded it takes 12 bytes. So the bits are kept as they are,
// with the reader's state at every 64th hunk.

import { setImmediate as nextTurn } from 'node:timers/promises';
import { crc16 } from '../../base/crc16.js';
import { damaged, reasonOf } from '../../base/errors.js';
import type { Image } from '../image.js';
import { probe } from '../signatures.js';
import { BitReader } from '../codecs/bits.js';
import { CHD_CRC_SEED } from '../codecs/checksums.js';
import { readMapCode } from '../codecs/huffman.js';
import { checkLimit, MAX_MAP_BYTES } from '../unpack/limits.js';
import { unitIn } from '../unpack/units.js';
import type { ChdHeader } from './header.js';
import { UNKNOWN, type HunkMap, type MapEntry } from './map.js';

const MAP_HEADER_BYTES = 16;
const ENTRY_BYTES = 12;
const HUNKS_PER_STATE = 64;
const STATE_FIELDS = 4;
const HUNKS_PER_TURN = 65536;
const MAX_FIELD_BITS = 48;

// Kinds 0 to 3 name one of the header's codecs.
const STORED = 4;
const SELF = 5;
const PARENT = 6;
const SHORT_RUN = 7;
const LONG_RUN = 8;
const SAME_SELF = 9;
const NEXT_SELF = 10;
const PARENT_IN_PLACE = 11;
const SAME_PARENT = 12;
const NEXT_PARENT = 13;

/** Reads entries in order. After `next`, the first four members are those of an expanded entry. */
class Cursor {
  kind = 0;
  length = 0;
  offset = 0;
  crc = 0;
  private self = 0;
  private parentUnit = 0;
  private dataOffset: number;
  private readonly lengthBits: number;
  private readonly selfBits: number;
  private readonly parentBits: number;

  constructor(
    private readonly header: ChdHeader,
    mapHeader: Buffer,
    private readonly bits: BitReader,
    private readonly kinds: Uint8Array,
  ) {
    this.dataOffset = mapHeader.readUIntBE(4, 6);
    [this.lengthBits, this.selfBits, this.parentBits] = mapHeader.subarray(12);
    if (this.lengthBits > 24 || Math.max(this.selfBits, this.parentBits) > MAX_FIELD_BITS)
      throw new Error('its fields are too wide');
  }

  save(states: Float64Array, at: number): void {
    states[at] = this.bits.position;
    states[at + 1] = this.dataOffset;
    states[at + 2] = this.self;
    states[at + 3] = this.parentUnit;
  }

  restore(states: Float64Array, at: number): void {
    this.bits.position = states[at] | 0;
    this.dataOffset = states[at + 1];
    this.self = states[at + 2];
    this.parentUnit = states[at + 3];
  }

  next(hunk: number): void {
    const { bits, header } = this;
    const kind = this.kinds[hunk];
    if (kind <= STORED) {
      this.kind = kind;
      this.length = kind === STORED ? header.hunkBytes : bits.read(this.lengthBits);
      this.crc = bits.read(16);
      this.offset = this.dataOffset;
      this.dataOffset += this.length;
      return;
    }
    const unitsPerHunk = header.hunkBytes / header.unitBytes;
    if (kind === SELF) this.self = bits.read(this.selfBits);
    else if (kind === NEXT_SELF) this.self++;
    else if (kind === PARENT) this.parentUnit = bits.read(this.parentBits);
    else if (kind === PARENT_IN_PLACE) this.parentUnit = hunk * unitsPerHunk;
    else if (kind === NEXT_PARENT) this.parentUnit += unitsPerHunk;
    else if (kind !== SAME_SELF && kind !== SAME_PARENT)
      throw new Error('a hunk is of no known kind');
    this.kind = kind === SELF || kind === SAME_SELF || kind === NEXT_SELF ? SELF : PARENT;
    this.offset = this.kind === SELF ? this.self : this.parentUnit;
    this.length = this.crc = 0;
  }

  /** Writes the entry as the map's CRC covers it. */
  expand(view: DataView, at: number): void {
    view.setInt32(at, (this.kind << 24) | this.length);
    view.setUint16(at + 4, this.offset / 2 ** 32);
    view.setUint32(at + 6, this.offset);
    view.setUint16(at + 10, this.crc);
  }

  entry(file: Image): MapEntry {
    const { kind, offset, length, header } = this;
    if (kind === SELF) return { kind: 'self', hunk: offset };
    if (kind === PARENT) return { kind: 'parent', offset: offset * header.unitBytes };
    const codec = kind === STORED ? 'none' : header.codecs.at(kind);
    if (!codec) return UNKNOWN;
    const checksum = { kind: 'crc16', value: this.crc } as const;
    return unitIn(file, offset, { codec, length, size: header.hunkBytes, checksum });
  }
}

export async function compressedMap(file: Image, header: ChdHeader): Promise<HunkMap> {
  const { mapOffset, hunkCount } = header;
  const cutShort = damaged(`${file.name} ends before its map does, and may be cut short`);
  if (mapOffset + MAP_HEADER_BYTES > file.size) throw cutShort;
  const mapHeader = await probe(file, mapOffset, MAP_HEADER_BYTES);
  const length = mapHeader.readUInt32BE();
  if (mapOffset + MAP_HEADER_BYTES + length > file.size) throw cutShort;
  checkLimit(file.name, length, MAX_MAP_BYTES, 'bytes of map');
  const bits = new BitReader(await probe(file, mapOffset + MAP_HEADER_BYTES, length));
  try {
    const cursor = new Cursor(header, mapHeader, bits, await readKinds(bits, hunkCount));
    const states = await survey(cursor, bits, hunkCount, mapHeader.readUInt16BE(10));
    const map: HunkMap = (first, count) => {
      const state = Math.floor(first / HUNKS_PER_STATE);
      const entries: MapEntry[] = [];
      cursor.restore(states, state * STATE_FIELDS);
      for (let hunk = state * HUNKS_PER_STATE; hunk < first + count; hunk++) {
        cursor.next(hunk);
        if (hunk >= first) entries.push(cursor.entry(file));
      }
      return Promise.resolve(entries);
    };
    map.heldBytes = length + hunkCount + states.byteLength;
    return map;
  } catch (error) {
    throw damaged(`the map of ${file.name} is damaged: ${reasonOf(error)}`);
  }
}

async function readKinds(bits: BitReader, hunkCount: number): Promise<Uint8Array> {
  const code = readMapCode(bits);
  const kinds = new Uint8Array(hunkCount);
  let [hunk, last] = [0, 0];
  const readUpTo = (end: number): void => {
    while (hunk < end) {
      const kind = code.next(bits);
      if (kind === SHORT_RUN) kinds.fill(last, hunk, (hunk += 3 + code.next(bits)));
      else if (kind === LONG_RUN)
        kinds.fill(last, hunk, (hunk += 19 + 16 * code.next(bits) + code.next(bits)));
      else kinds[hunk++] = last = kind;
    }
  };
  while (hunk < hunkCount) {
    readUpTo(Math.min(hunkCount, hunk + HUNKS_PER_TURN));
    bits.checkWithin();
    await nextTurn();
  }
  return kinds;
}

/** Reads every entry once, to check the map's CRC. Returns the states that were saved on the way. */
async function survey(
  cursor: Cursor,
  bits: BitReader,
  hunkCount: number,
  expected: number,
): Promise<Float64Array> {
  const states = new Float64Array(Math.ceil(hunkCount / HUNKS_PER_STATE) * STATE_FIELDS);
  const expanded = new Uint8Array(HUNKS_PER_STATE * ENTRY_BYTES);
  const view = new DataView(expanded.buffer);
  const withEntries = (first: number, crc: number): number => {
    const count = Math.min(HUNKS_PER_STATE, hunkCount - first);
    cursor.save(states, (first / HUNKS_PER_STATE) * STATE_FIELDS);
    for (let step = 0; step < count; step++) {
      cursor.next(first + step);
      cursor.expand(view, step * ENTRY_BYTES);
    }
    return crc16(expanded, 0, count * ENTRY_BYTES, crc);
  };
  let crc = CHD_CRC_SEED;
  for (let first = 0; first < hunkCount; first += HUNKS_PER_STATE) {
    crc = withEntries(first, crc);
    bits.checkWithin();
    if (first % HUNKS_PER_TURN === 0) await nextTurn();
  }
  if (crc !== expected) throw new Error('it does not match its checksum');
  return states;
}
