// Rock Ridge (IEEE P1282) in a record's system use area (IEEE P1281).

import { damaged } from '../base/errors.js';
import { deviceOfNumber } from '../fs/node-modes.js';
import type { Attributes } from '../fs/volume.js';
import type { NameDecoder } from './names.js';
import { LONG_TIME_BYTES, longTime, SHORT_TIME_BYTES, shortTime } from './timestamp.js';

const HEADER_BYTES = 4;
const MAX_TARGET_BYTES = 4095;
/** Four times what any system allows. An index keeps every name, and records may share an area. */
const MAX_NAME_BYTES = 1024;
/** The least size of each entry that we read. A shorter one is damage. */
const MIN_BYTES: Partial<Record<string, number>> = {
  CE: 28,
  PX: 36,
  PN: 20,
  SL: 5,
  NM: 5,
  CL: 12,
  PL: 12,
  TF: 5,
  ZF: 16,
  Z2: 16,
};
const ComponentFlag = { continues: 1, self: 2, parent: 4, root: 8 } as const;
const NAME_IS_A_DOT = ComponentFlag.self | ComponentFlag.parent;
const TIME_IS_LONG = 0x80;
/** The times, in their flags' order. A writer with no change time puts it in the creation time. */
const TIMES = ['changeTime', 'modifyTime', 'accessTime', 'changeTime'] as const;

interface Continuation {
  block: number;
  offset: number;
  length: number;
}

interface Compression {
  algorithm: string;
  /** The size of the file once it is expanded. */
  size: number;
}

/** How many bytes each record skips, if `area` is that of a root that declares the protocol. */
export function declaredSkip(area: Buffer): number | undefined {
  const isDeclared =
    area.length >= 7 && area.toString('latin1', 0, 2) === 'SP' && area.readUInt16BE(4) === 0xbeef;
  return isDeclared ? area[6] : undefined;
}

/** What the entries of one record say. It keeps no view of the bytes it is given. */
export class RockRidge {
  /** Other extensions, such as Apple's, share the protocol. */
  isPresent = false;
  posix: { mode: number; links: number; uid: number; gid: number; serial: number } | undefined;
  device: Attributes['device'];
  modifyTime: number | undefined;
  accessTime: number | undefined;
  changeTime: number | undefined;
  /** The blocks of a directory that was moved away from here, and of a moved one's true parent. */
  child: number | undefined;
  parent: number | undefined;
  isRelocated = false;
  isSparse = false;
  compression: Compression | undefined;
  /** Names and targets are gathered as Latin-1, since a character may span two entries. */
  private nameBytes = '';
  /** What lies between the target's slashes. A byte that is "/" may be half of a character. */
  private readonly targetParts = [''];
  private needsSlash = false;
  private isTargetWhole = false;

  get name(): Buffer | undefined {
    return this.nameBytes === '' ? undefined : Buffer.from(this.nameBytes, 'latin1');
  }

  /** Throws unless the record holds a whole one. */
  target(decode: NameDecoder): string {
    const target = this.targetParts
      .map((part) => (/^\.{0,2}$/.test(part) ? part : decode(Buffer.from(part, 'latin1'))))
      .join('/');
    if (!this.isTargetWhole || target === '' || target.includes('\0'))
      throw damaged('a symbolic link has no whole target');
    if (Buffer.byteLength(target) > MAX_TARGET_BYTES)
      throw damaged('a symbolic link is longer than any path');
    return target;
  }

  /** Takes in one area, and returns where the entries go on. */
  add(area: Buffer): Continuation | undefined {
    let next: Continuation | undefined;
    for (let at = 0; at + HEADER_BYTES <= area.length;) {
      const signature = String.fromCharCode(area[at], area[at + 1]);
      const length = area[at + 2];
      if (length < (MIN_BYTES[signature] ?? HEADER_BYTES) || at + length > area.length) {
        // What follows the last entry is padding, which may hold junk.
        if (MIN_BYTES[signature] === undefined) break;
        throw damaged(`a Rock Ridge ${signature} entry has a wrong length`);
      }
      if (signature === 'ST') break;
      const entry = area.subarray(at, (at += length));
      if (signature !== 'CE') this.addEntry(signature, entry);
      else {
        const [block, offset, bytes] = [4, 12, 20].map((field) => entry.readUInt32LE(field));
        next = bytes > 0 ? { block, offset, length: bytes } : undefined;
      }
    }
    return next;
  }

  private addEntry(signature: string, entry: Buffer): void {
    switch (signature) {
      case 'RR':
        break;
      case 'PX':
        this.posix = {
          mode: entry.readUInt32LE(4),
          links: entry.readUInt32LE(12),
          uid: entry.readUInt32LE(20),
          gid: entry.readUInt32LE(28),
          serial: entry.length >= 44 ? entry.readUInt32LE(36) : 0,
        };
        break;
      case 'PN':
        this.device = deviceOf(entry.readUInt32LE(4), entry.readUInt32LE(12));
        break;
      case 'NM':
        if (!(entry[4] & NAME_IS_A_DOT)) this.nameBytes += entry.toString('latin1', 5);
        if (this.nameBytes.length > MAX_NAME_BYTES) throw damaged('a Rock Ridge name never ends');
        break;
      case 'SL':
        this.addComponents(entry);
        break;
      case 'TF':
        this.addTimes(entry);
        break;
      case 'CL':
        this.child = entry.readUInt32LE(4);
        break;
      case 'PL':
        this.parent = entry.readUInt32LE(4);
        break;
      case 'RE':
        this.isRelocated = true;
        break;
      case 'SF':
        this.isSparse = true;
        break;
      case 'ZF':
      case 'Z2':
        this.compression = {
          algorithm: entry.toString('latin1', 4, 6),
          size: entry[3] === 2 ? Number(entry.readBigUInt64LE(8)) : entry.readUInt32LE(8),
        };
        break;
      default:
        this.isPresent ||= signature === 'ER' && /RRIP|1282/.test(entry.toString('latin1', 8, 24));
        return;
    }
    this.isPresent = true;
  }

  private addComponents(entry: Buffer): void {
    const parts = this.targetParts;
    for (let at = 5; at + 2 <= entry.length;) {
      const flags = entry[at];
      const end = at + 2 + entry[at + 1];
      if (end > entry.length) throw damaged('a symbolic link is cut short');
      if (this.needsSlash) parts.push('');
      if (flags & ComponentFlag.root) parts.push('');
      else if (flags & ComponentFlag.parent) parts[parts.length - 1] += '..';
      else if (flags & ComponentFlag.self) parts[parts.length - 1] += '.';
      else parts[parts.length - 1] += entry.toString('latin1', at + 2, end);
      this.needsSlash = !(flags & (ComponentFlag.root | ComponentFlag.continues));
      at = end;
    }
    this.isTargetWhole = !(entry[4] & ComponentFlag.continues);
  }

  private addTimes(entry: Buffer): void {
    const [read, bytes] =
      entry[4] & TIME_IS_LONG ? [longTime, LONG_TIME_BYTES] : [shortTime, SHORT_TIME_BYTES];
    for (let bit = 0, at = 5; bit < TIMES.length && at + bytes <= entry.length; bit++) {
      if (!(entry[4] & (1 << bit))) continue;
      this[TIMES[bit]] = read(entry, at);
      at += bytes;
    }
  }
}

/** Writers record either the two numbers, or the halves of the C library's `dev_t`. */
function deviceOf(high: number, low: number): Attributes['device'] {
  return high === 0 ? deviceOfNumber(low) : { major: high, minor: low };
}
