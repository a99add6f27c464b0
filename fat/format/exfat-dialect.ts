// A directory of exFAT (exFAT 6 and 7). A set is a file slot, a stream slot, the name's slots, and
// perhaps some of a vendor's, under one checksum.

import { u16, u32, u64, u8, type Field } from '../../base/layout.js';
import { checksum16 } from './checksums.js';
import { END, FREE, OTHER, type Dialect, type Fields, type Slots, type Times } from './dialect.js';
import { SLOT_BYTES } from './geometry.js';
import { checkName } from './names.js';
import { HUNDREDTH, stampOfTime, timeOfStamp } from './timestamp.js';

export const SlotType = {
  bitmap: 0x81,
  upcase: 0x82,
  label: 0x83,
  file: 0x85,
  stream: 0xc0,
  name: 0xc1,
} as const;
/** Bits of a slot's type. A benign slot may be passed over by whoever does not know it. */
const [IN_USE, SECONDARY, BENIGN] = [0x80, 0x40, 0x20];

interface TimeFields {
  stamp: Field<number>;
  hundredths?: Field<number>;
  zone: Field<number>;
}

const FILE = { secondaries: u8(1), checksum: u16(2), flags: u16(4) };
const CREATED = { stamp: u32(8), hundredths: u8(20), zone: u8(22) };
const MODIFIED: TimeFields = { stamp: u32(12), hundredths: u8(21), zone: u8(23) };
const ACCESSED: TimeFields = { stamp: u32(16), zone: u8(24) };
/** With this bit, the others count quarters of an hour from UTC. */
const HAS_ZONE = 0x80;

const STREAM = {
  flags: u8(SLOT_BYTES + 1),
  nameUnits: u8(SLOT_BYTES + 3),
  nameHash: u16(SLOT_BYTES + 4),
  validBytes: u64(SLOT_BYTES + 8),
  cluster: u32(SLOT_BYTES + 20),
  size: u64(SLOT_BYTES + 24),
};
const [MAY_ALLOCATE, NO_CHAIN] = [1, 2];
const HEAD_SLOTS = 2;
const [NAME_OFFSET, UNITS_PER_SLOT, MAX_LABEL_UNITS] = [2, 15, 15];

/** The root's slots for the allocation bitmap and the up-case table. */
export const SYSTEM_FILE = { copy: u8(1), checksum: u32(4), cluster: u32(20), size: u64(24) };

export class ExfatDialect implements Dialect {
  readonly maxDirectoryBytes = 256 * 2 ** 20;
  readonly timeStep = HUNDREDTH;

  /** `fold` goes by the volume's up-case table. */
  constructor(
    readonly maxFileBytes: number,
    readonly fold: (name: string) => string,
  ) {}

  parse(bytes: Buffer, at: number): Slots {
    if (bytes[at] === 0) return END;
    if (!(bytes[at] & IN_USE)) return FREE;
    if (bytes[at] === SlotType.stream) return { kind: 'damaged', count: 1 };
    if (bytes[at] !== SlotType.file) return OTHER;
    const count = 1 + FILE.secondaries.get(bytes, at);
    const set = bytes.subarray(at, at + count * SLOT_BYTES);
    const name = set.length === count * SLOT_BYTES ? nameIn(set) : undefined;
    if (name === undefined) return { kind: 'damaged', count: 1 };
    const entry = {
      name,
      alias: undefined,
      flags: FILE.flags.get(set),
      cluster: STREAM.cluster.get(set),
      size: Math.min(STREAM.size.get(set), Number.MAX_SAFE_INTEGER),
      validBytes: STREAM.validBytes.get(set),
      isContiguous: (STREAM.flags.get(set) & NO_CHAIN) !== 0,
      modifyTime: timeIn(set, MODIFIED),
      accessTime: timeIn(set, ACCESSED),
      generation: ((CREATED.stamp.get(set) << 8) | CREATED.hundredths.get(set)) >>> 0,
      damage: damageIn(set),
    };
    return { kind: 'entry', count, entry };
  }

  labelIn(bytes: Buffer, at: number): string | undefined {
    if (bytes[at] !== SlotType.label) return undefined;
    const end = at + NAME_OFFSET + 2 * Math.min(bytes[at + 1], MAX_LABEL_UNITS);
    return bytes.toString('utf16le', at + NAME_OFFSET, end).toWellFormed();
  }

  encode(name: string, old: Buffer | number): Buffer {
    checkName(name);
    const vendors = typeof old === 'number' ? undefined : old.subarray(nameEndOf(old));
    const nameEnd = nameEndFor(name.length);
    const set = Buffer.allocUnsafe(nameEnd + (vendors?.length ?? 0)).fill(0);
    if (typeof old === 'number') setTime(set, CREATED, old);
    else old.copy(set, 0, 0, HEAD_SLOTS * SLOT_BYTES);
    vendors?.copy(set, nameEnd);
    set[0] = SlotType.file;
    set[SLOT_BYTES] = SlotType.stream;
    FILE.secondaries.set(set, set.length / SLOT_BYTES - 1);
    STREAM.nameUnits.set(set, name.length);
    const folded = Buffer.from(this.fold(name), 'utf16le');
    STREAM.nameHash.set(set, checksum16(folded, 0, folded.length));
    for (let at = HEAD_SLOTS * SLOT_BYTES, unit = 0; at < nameEnd; at += SLOT_BYTES) {
      set[at] = SlotType.name;
      set.write(name.slice(unit, (unit += UNITS_PER_SLOT)), at + NAME_OFFSET, 'utf16le');
    }
    FILE.checksum.set(set, checksumOf(set));
    return set;
  }

  store(set: Buffer, fields: Fields): void {
    FILE.flags.set(set, fields.flags);
    STREAM.flags.set(set, MAY_ALLOCATE | (fields.isContiguous ? NO_CHAIN : 0));
    STREAM.cluster.set(set, fields.cluster);
    STREAM.size.set(set, fields.size);
    STREAM.validBytes.set(set, fields.validBytes);
    setTime(set, MODIFIED, fields.modifyTime);
    setTime(set, ACCESSED, fields.accessTime);
    FILE.checksum.set(set, checksumOf(set));
  }

  erase(set: Buffer): void {
    for (let at = 0; at < set.length; at += SLOT_BYTES) set[at] &= ~IN_USE;
  }

  roundTimes(times: Times): Times {
    const { stamp, hundredths } = stampOfTime(times.modifyTime, 'utc');
    return {
      modifyTime: timeOfStamp(stamp, hundredths, 0),
      accessTime: timeOfStamp(stampOfTime(times.accessTime, 'utc').stamp, 0, 0),
    };
  }
}

function nameEndFor(units: number): number {
  return (HEAD_SLOTS + Math.ceil(units / UNITS_PER_SLOT)) * SLOT_BYTES;
}

function nameEndOf(set: Buffer): number {
  return nameEndFor(STREAM.nameUnits.get(set));
}

/** Undefined unless the slots are of the right types, in the right order. */
function nameIn(set: Buffer): string | undefined {
  if (set[SLOT_BYTES] !== SlotType.stream || nameEndOf(set) > set.length) return undefined;
  const nameEnd = nameEndOf(set);
  let name = '';
  for (let at = HEAD_SLOTS * SLOT_BYTES; at < set.length; at += SLOT_BYTES) {
    if (at < nameEnd ? set[at] !== SlotType.name : set[at] < (IN_USE | SECONDARY)) return undefined;
    if (at < nameEnd) name += set.toString('utf16le', at + NAME_OFFSET, at + SLOT_BYTES);
  }
  return name.slice(0, STREAM.nameUnits.get(set));
}

function damageIn(set: Buffer): string | undefined {
  if (FILE.checksum.get(set) !== checksumOf(set)) return 'its entry has a wrong checksum';
  if (STREAM.validBytes.get(set) > STREAM.size.get(set)) return 'its valid length is over its size';
  for (let at = nameEndOf(set); at < set.length; at += SLOT_BYTES)
    if (!(set[at] & BENIGN) && set[at] !== SlotType.name) return 'its entry has an unknown part';
  return undefined;
}

/** It leaves out its own two bytes. */
function checksumOf(set: Buffer): number {
  return checksum16(set, 4, set.length, checksum16(set, 0, 2));
}

function timeIn(set: Buffer, fields: TimeFields): number {
  const zone = fields.zone.get(set);
  const offsetMinutes = zone & HAS_ZONE ? 15 * ((zone << 25) >> 25) : undefined;
  return timeOfStamp(fields.stamp.get(set), fields.hundredths?.get(set), offsetMinutes);
}

/** Like Linux, we record UTC. */
function setTime(set: Buffer, fields: TimeFields, time: number): void {
  const { stamp, hundredths } = stampOfTime(time, 'utc');
  fields.stamp.set(set, stamp);
  fields.hundredths?.set(set, hundredths);
  fields.zone.set(set, HAS_ZONE);
}
