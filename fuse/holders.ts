// Who keeps a mount busy. It reads only links and lists in /proc, and never touches the mount.

import { readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { mountTable } from '../image/local/mount-table.js';

const MAX_NAMED = 8;

function orElse<T>(fallback: T, read: () => T): T {
  try {
    return read();
  } catch {
    return fallback;
  }
}

function holds(pid: string, isInside: (path: string) => boolean): boolean {
  const links = [
    'cwd',
    'root',
    'exe',
    ...orElse([], () => readdirSync(`/proc/${pid}/fd`)).map((fd) => `fd/${fd}`),
  ];
  if (links.some((link) => isInside(orElse('', () => readlinkSync(`/proc/${pid}/${link}`)))))
    return true;
  const mappings = orElse('', () => readFileSync(`/proc/${pid}/maps`, 'utf8')).split('\n');
  return mappings.some((line) => isInside(line.slice(line.indexOf('/'))));
}

/** Such as "bash (1234), vlc (1300)". */
export function describeHolders(directory: string): string {
  const isInside = (path: string): boolean => `${path}/`.startsWith(`${directory}/`);
  const processes = processIds()
    .filter((pid) => holds(pid, isInside))
    .map(describeProcess);
  const mounts = mountTable().filter(
    (entry) => entry.directory !== directory && isInside(entry.directory),
  );
  return listOf([...processes, ...mounts.map((entry) => `the mount on ${entry.directory}`)]);
}

/** The bind mounts of a file system, and one process of each other namespace that has it. */
export function describeCopies(device: string): string {
  const own = mountTable().filter((entry) => entry.device === device);
  const namespaceOf = (pid: string): string =>
    orElse('', () => readlinkSync(`/proc/${pid}/ns/mnt`));
  const seen = new Set(['', namespaceOf('self')]);
  const others = processIds().filter((pid) => {
    const namespace = namespaceOf(pid);
    if (seen.has(namespace)) return false;
    seen.add(namespace);
    return orElse([], () => mountTable(pid)).some((entry) => entry.device === device);
  });
  return listOf([
    ...own.map(({ directory }) => `the mount on ${directory}`),
    ...others.map((pid) => `the mount namespace of ${describeProcess(pid)}`),
  ]);
}

function processIds(): string[] {
  return readdirSync('/proc').filter((name) => /^\d+$/.test(name));
}

function describeProcess(pid: string): string {
  return `${orElse('?', () => readFileSync(`/proc/${pid}/comm`, 'utf8').trim())} (${pid})`;
}

function listOf(all: string[]): string {
  if (all.length === 0) return 'a process that this user cannot see';
  return (
    all.slice(0, MAX_NAMED).join(', ') +
    (all.length > MAX_NAMED ? ` and ${all.length - MAX_NAMED} more` : '')
  );
}
