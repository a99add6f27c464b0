// ISO 9660 images mastered by genisoimage and xorriso, and the means to change their records.

import assert from 'node:assert/strict';
import { mkdirSync, mkdtempSync, readFileSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { open } from '../../dist/api/index.js';
import { run } from './process.js';

/** A tree has directories as objects, files as their bytes, and links as their targets. */
export function writeTree(directory, tree) {
  mkdirSync(directory, { recursive: true });
  for (const [name, value] of Object.entries(tree)) {
    const path = join(directory, name);
    if (Buffer.isBuffer(value)) writeFileSync(path, value);
    else if (typeof value === 'string') symlinkSync(value, path);
    else writeTree(path, value);
  }
  return directory;
}

async function mastered(tree, master) {
  const scratch = mkdtempSync(join(tmpdir(), 'discfs-iso-'));
  try {
    await master(writeTree(join(scratch, 'tree'), tree), join(scratch, 'iso'));
    return readFileSync(join(scratch, 'iso'));
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

export const genisoimage = (tree, ...options) =>
  mastered(tree, (from, to) =>
    run('genisoimage', [
      '-quiet',
      '-no-pad',
      '-input-charset',
      'utf-8',
      ...options,
      '-o',
      to,
      from,
    ]),
  );

/** `commands` come after the tree has been added. */
export const xorriso = (tree, ...commands) =>
  mastered(tree, (from, to) =>
    run('xorriso', ['-outdev', to, '-padding', '0', '-map', from, '/', ...commands]),
  );

/** The offset of the first record with this ISO 9660 name. */
export function recordOf(image, name) {
  const at = image.indexOf(Buffer.concat([Buffer.of(name.length), Buffer.from(name)]), 18 * 2048);
  if (at < 0) throw new Error(`no record is named ${name}`);
  // A path table has the names of directories too, but no volume number before them.
  if (image.readUInt32BE(at - 4) === 0x01000001) return at - 32;
  return recordOf(Buffer.from(image).fill(0, at, at + 1), name);
}

export function setBoth(image, at, value) {
  image.writeUInt32LE(value, at);
  image.writeUInt32BE(value, at + 4);
}

/** Adds a session to `first`, after `gap` sectors. The session alone is in `track`. */
export async function withSession(first, gap, tree, ...options) {
  const start = first.length / 2048 + gap;
  const scratch = mkdtempSync(join(tmpdir(), 'discfs-iso-'));
  writeFileSync(join(scratch, 'first'), first);
  const made = genisoimage(tree, ...options, '-C', `0,${start}`, '-M', join(scratch, 'first'));
  const track = await made.finally(() => rmSync(scratch, { recursive: true }));
  return { start, track, image: Buffer.concat([first, Buffer.alloc(gap * 2048), track]) };
}

/** Changes each `from` in the image to the bytes `to`, which are as many. */
export function replaceAll(image, from, to) {
  for (let at = image.indexOf(from); at >= 0; at = image.indexOf(from, at + 1))
    Buffer.from(to, 'latin1').copy(image, at);
  return image;
}

/** Gives a test `save` and `read`, for an image or for several files, of which the first is opened. */
export function useDiscs(workspace) {
  function save(files) {
    const entries = Object.entries(Buffer.isBuffer(files) ? { disc: files } : files);
    const asFile = (data) => (typeof data === 'string' ? Buffer.from(data) : data);
    const tree = Object.fromEntries(entries.map(([name, data]) => [name, asFile(data)]));
    return join(writeTree(workspace.directory(), tree), entries[0][0]);
  }
  const read = (files, options) => readImage(save(files), options);
  /** With no warning, or with exactly one. */
  async function assertReads(files, expected, warning, options) {
    const { tree, warnings, info } = await read(files, options);
    assert.deepEqual(tree, expected);
    if (warning) assert.match(warnings.join('\n'), RegExp(`^.*(${warning.source}).*$`));
    else assert.deepEqual(warnings, []);
    return info;
  }
  return { save, read, assertReads };
}

/** The image's tree as `writeTree` takes it, with an Error's code for what cannot be read. */
export async function readImage(location, options) {
  const warnings = [];
  const disc = await open(location, { onWarning: (message) => warnings.push(message), ...options });
  const read = async (path) => {
    const { type } = await disc.lstat(path);
    if (type === 'file') return disc.readFile(path);
    if (type !== 'directory') return type === 'symlink' ? disc.readlink(path) : { type };
    const tree = {};
    for (const name of await disc.readdir(path))
      tree[name] = await read(`${path}/${name}`).catch(({ code }) => ({ code }));
    return tree;
  };
  try {
    return { tree: await read(''), warnings, info: disc.info };
  } finally {
    await disc.close();
  }
}
