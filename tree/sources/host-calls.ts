// The calls on the host that are made for every file of a source. They block, and may run on a
// thread of their own, so what they take and give is plain data.

import { isUtf8 } from 'node:buffer';
import * as host from 'node:fs';
import { codeOf, DiscfsError, failedTo, reasonOf, type ErrorCode } from '../../base/errors.js';
import { newNodeOf } from '../../fs/node-modes.js';
import type { FileSlice, TreeEntry } from '../../fs/tree-source.js';

const { O_RDONLY, O_NOFOLLOW, O_NONBLOCK } = host.constants;
/** A file may have been swapped for a link or a FIFO since it was listed. */
export const OPEN_FLAGS = O_RDONLY | O_NOFOLLOW | O_NONBLOCK;
export const BATCH_FILES = 1024;

export const HOST_CALLS = { list, examine, readLink, gather };

/** An error as plain data. As an Error it would lose its code between threads. */
export interface PlainError {
  code: ErrorCode;
  message: string;
}

export type HostFinding = TreeEntry | (PlainError & Pick<TreeEntry, 'name' | 'path'>);

export function plainErrorOf(error: unknown): PlainError {
  return { code: (codeOf(error) ?? 'EIO') as ErrorCode, message: reasonOf(error) };
}

export function hostEntryOf(stats: host.BigIntStats, path: string, name = ''): TreeEntry {
  const owner = { uid: Number(stats.uid), gid: Number(stats.gid) };
  const { type, mode, uid, gid, device } = newNodeOf(Number(stats.mode), Number(stats.rdev), owner);
  return {
    name,
    path,
    // A bind mount may show a directory twice, which is no loop.
    identity: type === 'directory' ? path : `${stats.dev}:${stats.ino}`,
    type,
    mode,
    uid,
    gid,
    links: Number(stats.nlink),
    size: Number(stats.size),
    accessTime: Number(stats.atimeNs / 1000n),
    modifyTime: Number(stats.mtimeNs / 1000n),
    changeTime: Number(stats.ctimeNs / 1000n),
    device,
  };
}

/** Examines the first names of a directory, and returns the others as Latin-1. */
function list(directory: string): { first: HostFinding[]; others: string[] } {
  // As Latin-1, each byte is a character, so the default order is that of the bytes.
  const names = host.readdirSync(directory, 'latin1').sort();
  return { first: examine(directory, names.splice(0, BATCH_FILES)), others: names };
}

function examine(directory: string, latin1Names: string[]): HostFinding[] {
  // Joining would fold "link/..", which only the kernel can follow.
  const prefix = `${directory.replace(/\/+$/, '')}/`;
  return latin1Names.map((latin1) => {
    const bytes = Buffer.from(latin1, 'latin1');
    const name = bytes.toString();
    const path = prefix + name;
    try {
      checkUtf8(bytes);
      return hostEntryOf(host.lstatSync(path, { bigint: true }), path, name);
    } catch (error) {
      return { name, path, ...plainErrorOf(error) };
    }
  });
}

function readLink(path: string): string {
  return checkUtf8(host.readlinkSync(path, 'buffer')).toString();
}

function checkUtf8(bytes: Buffer): Buffer {
  if (isUtf8(bytes)) return bytes;
  throw new DiscfsError('EILSEQ', 'names on a volume are Unicode, and this is not UTF-8');
}

function gather(slices: FileSlice[], chunk: Uint8Array): void {
  for (const slice of slices) {
    const { path } = slice.entry;
    try {
      if (readIfUnchanged(slice, chunk)) continue;
    } catch (error) {
      throw failedTo(`read ${path}`, error);
    }
    const problem = `${path} changed while it was being copied`;
    throw new DiscfsError('EAGAIN', { problem, advice: 'try again once it is still' });
  }
}

function readIfUnchanged(slice: FileSlice, chunk: Uint8Array): boolean {
  const { entry, fileOffset, chunkOffset, length } = slice;
  const fd = host.openSync(entry.path, OPEN_FLAGS);
  try {
    for (let done = 0; done < length;) {
      const count = host.readSync(fd, chunk, chunkOffset + done, length - done, fileOffset + done);
      if (count === 0) return false;
      done += count;
    }
    const { identity, size, modifyTime } = hostEntryOf(host.fstatSync(fd, { bigint: true }), '');
    return identity === entry.identity && size === entry.size && modifyTime === entry.modifyTime;
  } finally {
    host.closeSync(fd);
  }
}
