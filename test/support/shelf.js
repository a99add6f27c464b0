// Folders of images, and such a folder driven through fs/ in this process.

import { readdirSync, readlinkSync, renameSync, writeFileSync } from 'node:fs';
import { openShelf } from '../../dist/shelf/shelf.js';
import { sentenceOf } from '../../dist/base/warnings.js';
import { ManualClock } from './clock.js';
import { noise } from './data.js';
import { genisoimage } from './iso-images.js';
import { Browser } from './volume.js';

const DATA_BYTES = 200_000;
let template;

/** Discs that differ in nothing but these bytes, so their files have the same ids and sizes. */
export const dataOf = (seed) => noise(DATA_BYTES, `disc ${seed}`);
export const treeOf = (seed) => ({ dir: { data: dataOf(seed) }, link: 'dir/data' });

export async function discOf(seed) {
  const disc = Buffer.from(await (template ??= genisoimage(treeOf('template'), '-R')));
  dataOf(seed).copy(disc, disc.indexOf(dataOf('template')));
  return disc;
}

export const sheetOf = (...files) =>
  Buffer.from(
    files
      .map(
        (name, index) =>
          `FILE "${name}" BINARY\nTRACK 0${index + 1} ${index ? 'AUDIO' : 'MODE1/2048'}\nINDEX 01 00:00:00\n`,
      )
      .join(''),
  );

/** Puts a new file in the place of another, as a careful program does. */
export function replace(path, bytes) {
  writeFileSync(`${path}.new`, bytes);
  renameSync(`${path}.new`, path);
}

/** The files below `folder` that a process has open. */
export function openBelow(folder, pid = 'self') {
  return readdirSync(`/proc/${pid}/fd`).flatMap((fd) => {
    try {
      const path = readlinkSync(`/proc/${pid}/fd/${fd}`);
      return path.startsWith(`${folder}/`) ? path.slice(folder.length + 1) : [];
    } catch {
      return [];
    }
  });
}

/** Returns a function that opens folders, each with a clock of its own. They close with the test. */
export function useShelves() {
  const opened = [];
  afterEach(async () => {
    for (const shelf of opened.splice(0)) await shelf.close();
  });
  return async (folder, options) => {
    const [clock, warnings] = [new ManualClock(), []];
    const all = { cacheSize: 4 * 2 ** 20, clock, ...options };
    const mountable = await openShelf(folder, all, (warning) => warnings.push(sentenceOf(warning)));
    const shelf = Object.assign(new Browser(mountable.volume, mountable.cache), {
      clock,
      warnings,
      image: mountable.image,
      counters: () => mountable.image.statistics().folder,
      sorted: async (path) => (await shelf.names(path)).sort(),
      open: async (path) => shelf.fs.open((await shelf.stat(path)).id, false),
      close: () => shelf.fs.close().then(mountable.close),
    });
    opened.push(shelf);
    return shelf;
  };
}
