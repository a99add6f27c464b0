// Between Linux's numbers for a file's type and device, and ours.

import { constants } from 'node:fs';
import type { Attributes, NewNode, NodeType } from './volume.js';

export const TYPE_BITS: Record<NodeType, number> = {
  file: constants.S_IFREG,
  directory: constants.S_IFDIR,
  symlink: constants.S_IFLNK,
  block: constants.S_IFBLK,
  character: constants.S_IFCHR,
  fifo: constants.S_IFIFO,
  socket: constants.S_IFSOCK,
};

const TYPES = new Map(Object.entries(TYPE_BITS).map(([type, bits]) => [bits, type as NodeType]));

export function deviceNumberOf({ device }: Attributes): number {
  return device
    ? ((device.minor & 0xff) | ((device.major & 0xfff) << 8) | ((device.minor & ~0xff) << 12)) >>> 0
    : 0;
}

export function deviceOfNumber(number: number): Attributes['device'] {
  return { major: (number >> 8) & 0xfff, minor: (number & 0xff) | ((number >>> 12) & ~0xff) };
}

export function typeOfMode(mode: number): NodeType {
  return TYPES.get(mode & constants.S_IFMT) ?? 'file';
}

export function newNodeOf(
  mode: number,
  deviceNumber: number,
  { uid, gid }: { uid: number; gid: number },
): NewNode {
  const type = typeOfMode(mode);
  return {
    type,
    mode: mode & 0o7777,
    uid,
    gid,
    device: type === 'block' || type === 'character' ? deviceOfNumber(deviceNumber) : undefined,
  };
}
