// FAT and exFAT volumes in memory: made by the usual tools, and judged by their fsck.

import assert from 'node:assert/strict';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { findBoot } from '../../dist/fat/boot.js';
import { scanFreeClusters } from '../../dist/fat/free-clusters.js';
import { fatAt } from '../../dist/fat/fat-driver.js';
import { survey } from '../../dist/fat/survey.js';
import { CrashDisk } from './crash-disk.js';
import { noise } from './data.js';
import { MemoryImage } from './memory-image.js';
import { PATH } from './process.js';
import { mountReadOnly, mountWritable } from './writable.js';

export const FAT_TOOLS = ['mkfs.fat', 'fsck.fat', 'mcopy', 'mkfs.exfat', 'fsck.exfat'];

/** Runs a script beside a copy of the bytes, which it knows as $1. Returns them as it leaves them. */
export function changedBy(bytes, script, files = {}) {
  const folder = mkdtempSync(join(tmpdir(), 'discfs-fat-'));
  try {
    for (const [name, data] of Object.entries({ ...files, volume: bytes }))
      writeFileSync(join(folder, name), data);
    const env = { PATH, LC_ALL: 'C.UTF-8', MTOOLS_SKIP_CHECK: '1', TZ: process.env.TZ };
    const options = { cwd: folder, env, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] };
    const { status, stdout, stderr } = spawnSync('sh', ['-ec', script, 'sh', 'volume'], options);
    assert.equal(status, 0, `${script}: ${stdout}${stderr}`);
    return readFileSync(join(folder, 'volume'));
  } finally {
    rmSync(folder, { recursive: true });
  }
}

/** The formatter's command for each kind, and a small size that suits it. */
export const KINDS = {
  FAT12: ['mkfs.fat -i 1 -F 12 -s 2', 512 * 1024],
  FAT16: ['mkfs.fat -i 1 -F 16 -s 1', 2200 * 1024],
  FAT32: ['mkfs.fat -i 1 -F 32 -s 1', 512 * 1024],
  exFAT: ['mkfs.exfat -b 4096 -c 1024', 512 * 1024],
};

/** Its free clusters hold noise, so that any that shows is seen. */
export function formatted(kind, extraBytes = 0, script = ':', files = {}) {
  const [command, size] = KINDS[kind];
  return changedBy(noise(size + extraBytes, 'old disk'), `${command} "$1"; ${script}`, files);
}

export async function open({ image, store }, cache, regionBytes, warn, more) {
  const options = { journal: store, regionBytes, howToRun: (command) => command, ...more };
  return (await fatAt({ image, cache, warn, ...options })).volume;
}

export const diskOf = (bytes) => (bytes instanceof CrashDisk ? bytes : new CrashDisk(bytes));
export const readFat = (bytes) => mountReadOnly(diskOf(bytes), { open });
export const writeFat = (disk, options) => mountWritable(disk, { ...options, open });

let lastSound;

/** fsck.exfat does not look for lost clusters, so they are counted here. */
export async function assertSound({ bytes }) {
  if (lastSound?.equals(bytes)) return;
  const { geometry } = await findBoot(new MemoryImage(bytes));
  changedBy(bytes, `exec fsck.${geometry.type} -n "$1"`);
  const { tree } = (await readFat(bytes)).fs.volume;
  assert.deepEqual(await survey(tree), { isComplete: true, fault: undefined });
  assert.equal(tree.structure.isDirty, false);
  let clusters = [...tree.claims.taken].reduce((sum, { count }) => sum + count, 0);
  await scanFreeClusters(tree.structure, ({ count }) => (clusters += count));
  assert.equal(clusters, geometry.clusterCount, 'each cluster is free, or in one chain');
  lastSound = Buffer.from(bytes);
}

/** Makes a volume of the kind with this tree, as `snapshot` would give it, through our own writer. */
export async function filled(kind, tree, blank = formatted(kind)) {
  const disk = diskOf(blank);
  const volume = await writeFat(disk);
  const put = async (path, node) => {
    if (Buffer.isBuffer(node)) return volume.put(path, node);
    if (path) await volume.create(path, 'directory');
    for (const [name, child] of Object.entries(node)) await put(`${path}/${name}`, child);
  };
  await put('', tree);
  await volume.unmount();
  return disk.image.bytes;
}

/** The means to change a volume's structures in place. Paths are looked up as it was at first. */
export async function surgeon(bytes) {
  const volume = await readFat(Buffer.from(bytes));
  const { tree } = volume.fs.volume;
  const { geometry, table, dialect } = tree.structure;
  const find = async (path) => {
    const { id } = await volume.stat(path);
    const { directory, slot } = tree.placeOf(id);
    const { count, entry } = (await directory.index()).at(slot);
    const position = directory.positionOf(slot);
    return { id, entry, set: bytes.subarray(position, position + 32 * count) };
  };
  const link = (cluster, next, copies = geometry.tables) => {
    for (const start of copies)
      table.codec.set(bytes, start + table.codec.offsetOf(cluster), cluster, next);
  };
  const change = async (path, fields) => {
    const { set, entry } = await find(path);
    dialect.store(set, { ...dialect.parse(set, 0).entry, ...fields });
    return entry;
  };
  /** A file's clusters. On exFAT, the file is made to go by the table. */
  const chain = async (path) => {
    const { id, entry } = await find(path);
    const runs = (await tree.walk(id, entry)).chain.clusters();
    const all = runs.flatMap(({ start, count }) => [...Array(count).keys()].map((n) => start + n));
    all.forEach((cluster, index) => link(cluster, all[index + 1] ?? table.codec.endMark));
    await change(path, { isContiguous: false });
    return all;
  };
  return { geometry, endMark: table.codec.endMark, find, link, change, chain };
}
