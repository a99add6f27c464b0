// Every entry of a tree, each directory once, whatever loops an image holds.

import { yieldOrAbort } from '../base/cancellation.js';
import { damaged } from '../base/errors.js';
import type { TreeEntry, TreeSource, Unreadable } from '../fs/tree-source.js';

/** No path that Linux takes goes deeper. */
const MAX_DEPTH = 2048;

type Step<Entry> =
  { kind: 'entry' | 'leave'; entry: Entry } | { kind: 'failure'; path: string; error: unknown };

interface Level<Entry> {
  directory: Entry;
  batch: Iterator<Entry | Unreadable, undefined>;
  /** Undefined if the directory has been scanned. */
  further: AsyncIterator<(Entry | Unreadable)[], void> | undefined;
}

interface Walking<Entry> {
  /** Is asked about a directory after its step has been taken. */
  enters?: (directory: Entry) => boolean;
  maxDepth?: number;
}

interface Scanning<Entry> {
  signal?: AbortSignal;
  /** Returns false, or throws, to leave a file out. */
  admits?: (file: Entry) => boolean;
  /** The path is left out. The rest go on, unless this throws. */
  onFailure: (path: string, error: unknown) => void;
}

/** Starts with `top` itself. A directory's entries come after it, and are followed by "leave". */
export async function* walk<Entry extends TreeEntry>(
  source: TreeSource<Entry>,
  top: Entry,
  { enters = () => true, maxDepth = MAX_DEPTH }: Walking<Entry> = {},
): AsyncGenerator<Step<Entry>> {
  const seen = new Set<Entry['identity']>();
  const levels: Level<Entry>[] = [];
  let next: Entry | Unreadable | undefined = top;
  do {
    if (!next) {
      const level = levels[levels.length - 1];
      try {
        const batch = (await level.further?.next())?.value;
        if (batch) {
          level.batch = batch.values();
          continue;
        }
      } catch (error) {
        yield { kind: 'failure', path: level.directory.path, error };
      }
      levels.pop();
      yield { kind: 'leave', entry: level.directory };
    } else if ('error' in next) {
      yield { kind: 'failure', ...next };
    } else if (next.type === 'directory' && (seen.has(next.identity) || levels.length > maxDepth)) {
      const fault = levels.length > maxDepth ? 'lies too deep' : 'leads back to another';
      yield { kind: 'failure', path: next.path, error: damaged(`the directory ${fault}`) };
    } else {
      yield { kind: 'entry', entry: next };
      if (next.type !== 'directory' || !enters(next)) continue;
      seen.add(next.identity);
      const further = next.children ? undefined : source.list(next);
      levels.push({ directory: next, batch: (next.children ?? []).values(), further });
    }
  } while ((next = levels.at(-1)?.batch.next().value) ?? levels.length > 0);
}

/** Gives each directory its `children` and each link its `target`. Returns false if `top` is left out. */
export async function scan<Entry extends TreeEntry>(
  source: TreeSource<Entry>,
  top: Entry,
  { signal, admits = () => true, onFailure }: Scanning<Entry>,
): Promise<boolean> {
  const lists: Entry[][] = [[]];
  let justFailed: string | undefined;
  for await (const step of walk(source, top, { maxDepth: Infinity })) {
    await yieldOrAbort(signal);
    if (step.kind === 'failure') {
      onFailure((justFailed = step.path), step.error);
      continue;
    }
    const { kind, entry } = step;
    if (kind === 'leave') {
      entry.children = lists.pop();
      if (entry.path !== justFailed) lists.at(-1)?.push(entry);
    } else if (entry.type === 'directory') {
      lists.push([]);
    } else {
      try {
        if (entry.type === 'symlink') entry.target = await source.readLink(entry);
        if (admits(entry)) lists.at(-1)?.push(entry);
      } catch (error) {
        onFailure(entry.path, error);
      }
    }
    justFailed = undefined;
  }
  return lists[0].length > 0;
}

/** The bytes of all the regular files, which a copy reports as its progress. */
export async function bytesIn<Entry extends TreeEntry>(
  source: TreeSource<Entry>,
  tops: Entry[],
): Promise<number> {
  let total = 0;
  for (const top of tops) {
    for await (const step of walk(source, top))
      if (step.kind === 'entry' && step.entry.type === 'file') total += step.entry.size;
  }
  return total;
}
