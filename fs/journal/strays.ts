// Finding the journal of an image that was renamed after a crash.

import { readdir, stat } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { codeOf } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import type { Warn } from '../../base/warnings.js';
import type { Image } from '../../image/image.js';
import { sliceOf } from '../../image/joined-image.js';
import { FileImage } from '../../image/local/file-image.js';
import { isBoundTo } from './inspect.js';
import { JournalFile, type JournalStore } from './store.js';

/** The image's name, and where in it the volume starts. */
const JOURNAL_NAME = /^(.+?)(?:\.at-(\d+))?\.journal$/s;

/**
 * `usual`, unless that is not the volume's journal and one beside it is. A journal whose own image
 * still matches it is left to that image: ours is a copy, from who knows when.
 */
export async function findJournal(
  image: Image,
  usual: JournalStore,
  warn: Warn,
): Promise<JournalStore> {
  if (!(usual instanceof JournalFile) || (await belongsTo(image, usual))) return usual;
  const folder = dirname(usual.name);
  const matching: JournalStore[] = [];
  for (const name of await readdir(folder).catch(() => [])) {
    const parts = JOURNAL_NAME.exec(name);
    if (!parts) continue;
    const store = new JournalFile(join(folder, name), usual.imagePath);
    // Another's may be locked, or not ours to read.
    if (!(await belongsTo(image, store).catch(() => false))) continue;
    const owner = join(folder, parts[1]);
    if (!(await isStillOf(owner, Number(parts.at(2) ?? 0), store))) matching.push(store);
    else
      warn({
        kind: 'unclean',
        problem: `${store.name} matches ${image.name} too, but is left to ${owner}`,
      });
  }
  const names = matching.map(({ name }) => name).join(' and ');
  if (matching.length === 1)
    warn({ kind: 'unclean', problem: `using ${names}, which is the journal of ${image.name}` });
  if (matching.length > 1)
    warn({
      kind: 'unclean',
      problem: `${names} match ${image.name}`,
      advice: `choose one with ${option('journal')}`,
    });
  return matching.length === 1 ? matching[0] : usual;
}

async function belongsTo(image: Image, store: JournalStore): Promise<boolean> {
  const file = await store.open(false);
  return file !== undefined && isBoundTo(image, file).finally(() => file.close());
}

/** Whether the journal's own image is another file than ours, and may still need it. */
async function isStillOf(owner: string, offset: number, store: JournalFile): Promise<boolean> {
  try {
    const [theirs, own] = [await stat(owner), await stat(store.imagePath).catch(() => undefined)];
    if (theirs.dev === own?.dev && theirs.ino === own.ino) return false;
    const file = await FileImage.open(owner);
    return await belongsTo(sliceOf(file, offset), store).finally(() => file.close());
  } catch (error) {
    return codeOf(error) !== 'ENOENT';
  }
}
