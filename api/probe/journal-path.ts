import { lstat, stat } from 'node:fs/promises';
import { isAbsolute } from 'node:path';
import { realPath } from '../../image/local/host-paths.js';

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

/** Named by where its volume starts, so that --partition and --offset find the same one. */
export function journalFrom(journal: string | undefined, offset: number): string | undefined {
  return offset === 0 ? journal : journal?.replace(/\.journal$/, `.at-${offset}.journal`);
}
