// A directory of FAT12, FAT16 or FAT32. A set is the slots of a long name, last part first, and then
// the one with the short name and the fields.

import { invalid } from '../../base/errors.js';
import { u16, u32, u8 } from '../../base/layout.js';
import { decoderFor, type Decode } from '../../image/charset.js';
import { checksum8 } from './checksums.js';
import {
  END,
  Flag,
  FREE,
  OTHER,
  type Dialect,
  type Fields,
  type Slots,
  type Times,
} from './dialect.js';
import { SLOT_BYTES } from './geometry.js';
import { checkName, foldSimply, isAscii } from './names.js';
import { CASE_FLAGS, decodeShortName, SHORT_NAME_BYTES, shortNameFor } from './short-name.js';
import { STAMP_STEP, stampOfTime, timeOfStamp } from './timestamp.js';

const SHORT = {
  flags: u8(11),
  caseFlags: u8(12),
  createHundredths: u8(13),
  createStamp: u32(14),
  accessDate: u16(18),
  clusterHigh: u16(20),
  modifyStamp: u32(22),
  clusterLow: u16(26),
  size: u32(28),
};
const LONG = { order: u8(0), flags: u8(11), checksum: u8(13) };
const [LONG_FLAGS, FLAGS_MASK] = [0x0f, 0x3f];
const LAST_PART = 0x40;
const MAX_PARTS = 20;
/** Where a long slot's 13 UTF-16 units lie. */
const UNIT_OFFSETS = [1, 3, 5, 7, 9, 14, 16, 18, 20, 22, 24, 28, 30];
const DELETED = 0xe5;
const DOTS = ['.', '..'].map((name) => name.padEnd(SHORT_NAME_BYTES));

export class DosDialect implements Dialect {
  readonly maxFileBytes = 2 ** 32 - 1;
  readonly maxDirectoryBytes = 65536 * SLOT_BYTES;
  readonly timeStep = STAMP_STEP;
  readonly fold = foldSimply;
  private decode: Decode | undefined = undefined;

  /** Only FAT32 is `isWide`: the others may use the cluster's high half for something else. */
  constructor(
    private readonly isWide: boolean,
    private readonly charset = 'cp437',
  ) {}

  parse(bytes: Buffer, at: number): Slots {
    if (bytes[at] === 0) return END;
    if (bytes[at] === DELETED) return FREE;
    const parts = isLong(bytes, at) ? partsAt(bytes, at) : 0;
    // A system that knows no long names leaves them behind when it renames or deletes.
    if (parts === undefined) return FREE;
    const main = at + parts * SLOT_BYTES;
    const flags = SHORT.flags.get(bytes, main);
    const caseFlags = parts > 0 ? 0 : SHORT.caseFlags.get(bytes, main);
    const short = decodeShortName(bytes, main, caseFlags, this.text);
    if (flags & Flag.label || short === '.' || short === '..') return parts > 0 ? FREE : OTHER;

    const long = longName(bytes, at, parts);
    const size = flags & Flag.directory ? 0 : SHORT.size.get(bytes, main);
    const high = this.isWide ? SHORT.clusterHigh.get(bytes, main) : 0;
    const created = SHORT.createStamp.get(bytes, main);
    const entry = {
      name: long || short,
      alias: long ? short : undefined,
      flags,
      cluster: high * 0x10000 + SHORT.clusterLow.get(bytes, main),
      size,
      validBytes: size,
      isContiguous: false,
      modifyTime: timeOfStamp(SHORT.modifyStamp.get(bytes, main)),
      accessTime: timeOfStamp(SHORT.accessDate.get(bytes, main) << 16),
      generation: ((created << 8) | SHORT.createHundredths.get(bytes, main)) >>> 0,
      damage: undefined,
    };
    return { kind: 'entry', count: parts + 1, entry };
  }

  labelIn(bytes: Buffer, at: number): string | undefined {
    if (!(SHORT.flags.get(bytes, at) & Flag.label)) return undefined;
    return this.text(bytes, at, at + SHORT_NAME_BYTES).replace(/[ \0]+$/, '');
  }

  encode(name: string, old: Buffer | number, isTaken: (alias: string) => boolean): Buffer {
    checkName(name);
    if (name.endsWith(' ')) throw invalid('a FAT name cannot end with a space');
    const { recorded, caseFlags, isAlias } = shortNameFor(name, isTaken);
    const parts = isAlias ? Math.ceil(name.length / UNIT_OFFSETS.length) : 0;
    const main = parts * SLOT_BYTES;
    const set = Buffer.allocUnsafe(main + SLOT_BYTES).fill(0);
    if (typeof old === 'number') setCreated(set, main, old);
    else old.copy(set, main, old.length - SLOT_BYTES);
    set.write(recorded, main, 'latin1');
    SHORT.caseFlags.set(set, (SHORT.caseFlags.get(set, main) & ~CASE_FLAGS) | caseFlags, main);

    const checksum = checksum8(set, main, main + SHORT_NAME_BYTES);
    for (let part = 1, unit = 0; part <= parts; part++) {
      const at = main - part * SLOT_BYTES;
      LONG.order.set(set, part === parts ? part | LAST_PART : part, at);
      LONG.flags.set(set, LONG_FLAGS, at);
      LONG.checksum.set(set, checksum, at);
      for (const offset of UNIT_OFFSETS) {
        const filler = unit === name.length ? 0 : 0xffff;
        set.writeUInt16LE(unit < name.length ? name.charCodeAt(unit) : filler, at + offset);
        unit++;
      }
    }
    return set;
  }

  store(set: Buffer, { flags, cluster, size, modifyTime, accessTime }: Fields): void {
    const main = set.length - SLOT_BYTES;
    SHORT.flags.set(set, flags, main);
    SHORT.clusterLow.set(set, cluster & 0xffff, main);
    if (this.isWide) SHORT.clusterHigh.set(set, cluster >>> 16, main);
    SHORT.size.set(set, flags & Flag.directory ? 0 : size, main);
    SHORT.modifyStamp.set(set, stampOfTime(modifyTime, 'local').stamp, main);
    SHORT.accessDate.set(set, stampOfTime(accessTime, 'local').stamp >>> 16, main);
  }

  erase(set: Buffer): void {
    for (let at = 0; at < set.length; at += SLOT_BYTES) set[at] = DELETED;
  }

  roundTimes(times: Times): Times {
    return {
      modifyTime: timeOfStamp(stampOfTime(times.modifyTime, 'local').stamp),
      accessTime: timeOfStamp(stampOfTime(times.accessTime, 'local').stamp & ~0xffff),
    };
  }

  dotSlots(fields: Fields, parent: number): Buffer {
    const slots = Buffer.alloc(DOTS.length * SLOT_BYTES);
    for (const [index, cluster] of [fields.cluster, parent].entries()) {
      const slot = slots.subarray(index * SLOT_BYTES, (index + 1) * SLOT_BYTES);
      slot.write(DOTS[index], 'latin1');
      setCreated(slot, 0, fields.modifyTime);
      this.store(slot, { ...fields, flags: Flag.directory, cluster });
    }
    return slots;
  }

  private readonly text = (bytes: Buffer, start: number, end: number): string => {
    const text = bytes.toString('latin1', start, end);
    if (isAscii(text)) return text;
    return (this.decode ??= decoderFor(this.charset))(bytes.subarray(start, end));
  };
}

function isLong(bytes: Buffer, at: number): boolean {
  return (LONG.flags.get(bytes, at) & FLAGS_MASK) === LONG_FLAGS;
}

/** Counts the long slots from `at` on, if they are whole and belong to the short one after them. */
function partsAt(bytes: Buffer, at: number): number | undefined {
  const parts = LONG.order.get(bytes, at) - LAST_PART;
  const main = at + parts * SLOT_BYTES;
  if (parts < 1 || parts > MAX_PARTS || main >= bytes.length) return undefined;
  if (bytes[main] === 0 || bytes[main] === DELETED || isLong(bytes, main)) return undefined;
  const checksum = checksum8(bytes, main, main + SHORT_NAME_BYTES);
  for (let part = 1, slot = main - SLOT_BYTES; slot >= at; part++, slot -= SLOT_BYTES) {
    const isInOrder = slot === at || LONG.order.get(bytes, slot) === part;
    if (!isInOrder || !isLong(bytes, slot) || LONG.checksum.get(bytes, slot) !== checksum)
      return undefined;
  }
  return parts;
}

function longName(bytes: Buffer, at: number, parts: number): string {
  const units: number[] = [];
  for (let slot = at + (parts - 1) * SLOT_BYTES; slot >= at; slot -= SLOT_BYTES) {
    for (const offset of UNIT_OFFSETS) {
      const unit = bytes[slot + offset] | (bytes[slot + offset + 1] << 8);
      if (unit === 0) return String.fromCharCode(...units);
      units.push(unit);
    }
  }
  return String.fromCharCode(...units);
}

function setCreated(set: Buffer, main: number, time: number): void {
  const { stamp, hundredths } = stampOfTime(time, 'local');
  SHORT.createStamp.set(set, stamp, main);
  SHORT.createHundredths.set(set, hundredths, main);
}
