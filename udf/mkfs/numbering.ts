// The files that a new volume is to hold, numbered in an order that depends on their names alone.

import { DiscfsError, failedTo } from '../../base/errors.js';
import { currentOwner } from '../../base/owner.js';
import type { TreeEntry } from '../../fs/tree-source.js';
import { encodeDeviceAttribute } from '../format/encode-entry.js';
import { FILE_TYPES, FIRST_UNIQUE_ID, MAX_LINKS } from '../format/file-layouts.js';
import { encodeName } from '../format/names.js';
import { encodeSymlink } from '../format/symlink.js';

export interface NumberedFile {
  readonly entry: TreeEntry;
  readonly fileType: number;
  /** The size, if it is a regular file. */
  readonly size: number;
  /** Where it is in the list, and where its (first) directory is. */
  readonly index: number;
  readonly parent: number;
  readonly uniqueId: number;
  /** How many identifiers name it. */
  links: number;
  /** Each further name of a file has a unique ID of its own (UDF 3.2.1.1). */
  readonly children?: { name: Buffer; file: NumberedFile; uniqueId: number }[];
  /** Encoded. */
  readonly target?: Buffer;
  readonly device?: Buffer;
}

export function emptyRoot(time: number): TreeEntry {
  const times = { accessTime: time, modifyTime: time, changeTime: time };
  const names = { name: '', path: '', identity: '', links: 1 };
  return { ...names, ...times, ...currentOwner(), type: 'directory', mode: 0o755, size: 0 };
}

/** The root comes first, and each directory's files together. */
export function numberFiles(root: TreeEntry): NumberedFile[] {
  const files = [numbered(root, 0, 0, 0)];
  const linked = new Map<TreeEntry['identity'], NumberedFile>();
  let nextUniqueId = FIRST_UNIQUE_ID;
  for (const directory of files) {
    for (const entry of directory.entry.children ?? []) {
      const uniqueId = nextUniqueId++;
      let file = linked.get(entry.identity);
      if (file) {
        addLink(file);
      } else {
        files.push((file = numbered(entry, files.length, directory.index, uniqueId)));
        if (file.children) addLink(directory);
        else if (entry.links > 1) linked.set(entry.identity, file);
      }
      const name = storing(entry.path, () => encodeName(entry.name));
      directory.children?.push({ name, file, uniqueId });
    }
  }
  return files;
}

function addLink(file: NumberedFile): void {
  if (++file.links <= MAX_LINKS) return;
  const what = file.children ? 'subdirectories' : 'names';
  throw new DiscfsError('EMLINK', `${file.entry.path} has more ${what} than UDF can count`);
}

function numbered(entry: TreeEntry, index: number, parent: number, uniqueId: number): NumberedFile {
  const { type, path, target, device: { major, minor } = { major: 0, minor: 0 } } = entry;
  return {
    entry,
    fileType: FILE_TYPES[type],
    size: type === 'file' ? entry.size : 0,
    index,
    parent,
    uniqueId,
    links: 1,
    children: type === 'directory' ? [] : undefined,
    target:
      target === undefined ? target : storing(`the target of ${path}`, () => encodeSymlink(target)),
    device:
      type === 'block' || type === 'character' ? encodeDeviceAttribute(major, minor) : undefined,
  };
}

function storing(what: string, encode: () => Buffer): Buffer {
  try {
    return encode();
  } catch (error) {
    throw failedTo(`store ${what}`, error);
  }
}
