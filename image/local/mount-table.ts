// What is mounted, according to the kernel. Reading it never touches a mount, so it cannot hang.

import { readFileSync } from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { absolutePath, linkTarget, realPath } from './host-paths.js';

export const FILE_SYSTEM_TYPE = 'fuse.discfs';
const MAX_SYMLINKS = 40;

export interface MountEntry {
  directory: string;
  type: string;
  source: string;
  /** "major:minor", unique among the mounts that exist. */
  device: string;
  /** Who mounted it, for FUSE. */
  userId: number | undefined;
  groupId: number | undefined;
  /** Whether the file system is writable, whatever this one mount of it allows. */
  isWritable: boolean;
}

function unescape(field: string): string {
  return field.replace(/\\([0-7]{3})/g, (_, octal: string) =>
    String.fromCharCode(parseInt(octal, 8)),
  );
}

/** Parses /proc/PID/mountinfo. */
export function parseMountTable(text: string): MountEntry[] {
  return text
    .split('\n')
    .filter((line) => line !== '')
    .map((line) => {
      const fields = line.split(' ');
      const [type, source, options] = fields.slice(fields.indexOf('-', 6) + 1);
      const [userId, groupId] = [/,user_id=(\d+)/, /,group_id=(\d+)/].map((option) => {
        const value = option.exec(options)?.[1];
        return value === undefined ? undefined : Number(value);
      });
      return {
        directory: unescape(fields[4]),
        type,
        source: unescape(source),
        device: fields[2],
        userId,
        groupId,
        isWritable: options.startsWith('rw'),
      };
    });
}

export function mountTable(pid = 'self'): MountEntry[] {
  return parseMountTable(readFileSync(`/proc/${pid}/mountinfo`, 'utf8'));
}

/** The topmost mount at a canonical path. */
export function mountAt(directory: string): MountEntry | undefined {
  return mountTable().findLast((entry) => entry.directory === directory);
}

/** Like realpath, but never looks inside a mount at the path itself, which may be dead or hung. */
export async function canonicalMountPoint(path: string): Promise<string> {
  let candidate = absolutePath(path);
  for (let hops = 0; hops < MAX_SYMLINKS && !mountAt(candidate); hops++) {
    candidate = join(await realPath(dirname(candidate)), basename(candidate));
    const target = mountAt(candidate) ? undefined : await linkTarget(candidate);
    if (target === undefined) break;
    candidate = resolve(dirname(candidate), target);
  }
  return candidate;
}
