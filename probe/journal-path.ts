import { lstat, stat } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { JournalFile, type JournalStore } from '../fs/journal/store.js';
import { realPath } from '../image/local/host-paths.js';

/**
 * Beside the file itself, so that every path to it finds the same one. Only a file has one. The
 * path is absolute if `mustBeAbsolute`, or else wherever the real one is UTF-8.
 */
export async function defaultJournalOf(
  location: string,
  mustBeAbsolute = false,
): Promise<string | undefined> {
  const stats = await stat(location).catch(() => undefined);
  if (!stats?.isFile()) return undefined;
  const file = await realPath(location).catch(async (error: unknown) => {
    const isUsable = !mustBeAbsolute || isAbsolute(location);
    if (isUsable && (await lstat(location)).isFile()) return location;
    throw error;
  });
  return `${file}.journal`;
}

/**
 * The journal of the volume at `offset` past the one that was asked for. `usual` is the image's own,
 * and another's is named by where it starts, so that --partition and --offset find the same one.
 */
export function journalFor(
  location: string,
  options: { journal?: string; offset?: number },
  usual: string | undefined,
  offset: number,
): JournalStore | undefined {
  const start = (options.offset ?? 0) + offset;
  const suffix = `${start === 0 ? '' : `.at-${start}`}.journal`;
  const path = options.journal ?? usual?.replace(/\.journal$/, suffix);
  return path === undefined ? undefined : new JournalFile(path, location);
}
