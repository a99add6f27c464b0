// Opens an image in memory as the commands would, and reads all that it shows.

import { unwrap } from '../../dist/probe/container.js';
import { findVolumeIn } from '../../dist/probe/find-volume.js';
import { Reader } from '../../dist/tree/reader.js';
import { VolumeSource } from '../../dist/tree/sources/volume-source.js';
import { walk } from '../../dist/tree/walk.js';
import { warnThrough } from '../../dist/base/warnings.js';
import { CacheManager } from '../../dist/ccm/cache-manager.js';
import { DiscfsError } from '../../dist/base/errors.js';
import { ChunkCache } from '../../dist/image/cache/chunk-cache.js';
import { MemoryImage } from '../support/memory-image.js';

const READ_BYTES = 80_000;
/** How a slip of ours reads once it has been folded into a warning. */
const SLIP =
  /out of range|outside (a structure|buffer)|Cannot read|is not a function|Invalid (array|typed|time)|\bNaN\b/;

/** Damage must come out as our own error, with nothing else behind it. */
export function expected(error) {
  for (let cause = error; cause; cause = cause.cause)
    if (!(cause instanceof DiscfsError) || SLIP.test(cause.message)) throw cause;
}

async function readEntry(reader, { id, type, size }) {
  if (!Number.isSafeInteger(size) || size < 0) throw new Error(`a file has the size ${size}`);
  if (type === 'symlink') await reader.fs.readLink(id);
  if (type !== 'file') return;
  const file = await reader.fs.open(id, false);
  try {
    for (const offset of new Set([0, Math.max(0, size - READ_BYTES)])) {
      const { length } = await reader.read(file, offset, READ_BYTES);
      if (length !== Math.min(READ_BYTES, size - offset)) throw new Error('a read came short');
    }
    await reader.fs.seek(file, 0, 'hole');
  } finally {
    file[Symbol.dispose]();
  }
}

/** Returns how many entries it met. Throws for anything but an orderly failure. */
export async function exercise(files, selection) {
  const imageOf = (name) => files[name] && Object.assign(new MemoryImage(files[name]), { name });
  const names = Object.keys(files);
  const folder = {
    ownName: names[0],
    list: async () => names,
    open: async (name) => imageOf(name),
  };
  const warnings = [];
  const warn = warnThrough((message) => warnings.push(message));
  const cache = new CacheManager({ size: 2 ** 20 });
  const unpacked = [];
  const unpacking = {
    memory: new ChunkCache(2 ** 24),
    identify: () => undefined,
    onOpen: (image) => unpacked.push(image),
  };
  const journalAt = () => undefined;
  let entries = 0;
  let reader;
  try {
    const context = { cache, folder, selection, unpacking, journalAt, location: names[0], warn };
    const container = await unwrap(imageOf(names[0]), context);
    const found = await findVolumeIn(container, context);
    reader = new Reader({
      ...found,
      cache,
      image: container.stored,
      close: () => found.volume.close(),
    });
    await found.listSessions?.();
    const source = new VolumeSource(reader);
    const root = source.entryOf(await reader.fs.getAttributes(reader.fs.volume.rootId), '');
    for await (const step of walk(source, root)) {
      const { path } = step.entry ?? step;
      if (step.kind === 'failure') expected(step.error);
      if (/(^|\/)\.\.?(\/|$)|\/\/|\0/.test(path)) throw new Error(`a path is ${path}`);
      if (step.kind !== 'entry') continue;
      entries++;
      await readEntry(reader, step.entry).catch(expected);
    }
  } catch (error) {
    expected(error);
  }
  await reader?.[Symbol.asyncDispose]();
  await cache.close();
  for (const image of unpacked) await image.close();
  if (cache.statistics().lockedPages > 0) throw new Error('pages are still locked');
  const slip = warnings.find((message) => SLIP.test(message));
  if (slip) throw new Error(slip);
  return entries;
}
