// Images by other writers: the project's own in test/samples, and more in ../shared if it is there.

import { createHash } from 'node:crypto';
import { existsSync, lstatSync, readdirSync, readFileSync, readlinkSync } from 'node:fs';
import { basename, join } from 'node:path';
import { ROOT, SHARED } from './process.js';
import { requires } from './requirements.js';
import { slowUnless } from './tiers.js';

const OWN = join(ROOT, 'test/samples');

const namesIn = (folder) =>
  existsSync(folder)
    ? readdirSync(folder).flatMap((file) => /^(.*)\.manifest$/.exec(file)?.[1] ?? [])
    : [];

/** Returns the path of a sample's file. `name` is such as 'udf/linux-2.01-512'. */
export function samplePath(name, extension) {
  const own = join(OWN, basename(name) + extension);
  return name.startsWith('udf/') && existsSync(own)
    ? own
    : join(SHARED, 'images', name + extension);
}

/** `npm test` mounts only the project's own samples. */
export const tierOf = (name) => slowUnless(samplePath(name, '.manifest').startsWith(OWN));

/** Returns the names of a format's samples. Call it in a suite: it adds a test that shows a skip. */
export function samplesOf(format) {
  const shared = namesIn(join(SHARED, 'images', format));
  it(`has the public ${format} images to test with`, function () {
    requires(this, 'shared');
    if (shared.length < 10) throw new Error(`only ${shared.length} were found`);
  });
  const names = new Set([...(format === 'udf' ? namesIn(OWN) : []), ...shared]);
  return Array.from(names, (name) => `${format}/${name}`);
}

/** Returns the lines of a sample's manifest, sorted. */
export function expectedLines(name) {
  return readFileSync(samplePath(name, '.manifest'), 'utf8').split('\n').filter(Boolean).sort();
}

/** Returns the lines that a manifest of this tree has, sorted. */
export function linesOf(root, prefix = '') {
  const describe = (name) => {
    const [path, full] = [prefix + name, join(root, prefix + name)];
    const stats = lstatSync(full);
    if (stats.isDirectory()) return [`${path}\td\t-`, ...linesOf(root, `${path}/`)];
    if (stats.isSymbolicLink()) return `${path}\tl\t${readlinkSync(full)}`;
    if (!stats.isFile()) return `${path}\t${stats.isFIFO() ? 'p' : 'other'}\t-`;
    const hash = createHash('sha256').update(readFileSync(full)).digest('hex');
    return [`${path}\tf\t${stats.size}`, `${hash}  ./${path}`];
  };
  return readdirSync(join(root, prefix)).flatMap(describe).sort();
}
