// Space that deleted files give back: to the volume, and to the host of a sparse image.

import assert from 'node:assert/strict';
import { settle } from '../support/clock.js';
import { assertBetween, assertBytes, noise, seededRandom } from '../support/data.js';
import { slowUnless } from '../support/tiers.js';
import { assertSound, mountReadOnly, mountWritable, newDisk } from '../support/writable.js';

const MIB = 2 ** 20;
const CHUNK = 16 * 1024;

async function fillWithSmallFiles(volume) {
  const count = await volume.fill((index) => volume.put(`file ${index}`, noise(40, index)));
  // The last may have a name and no bytes.
  return Array.from({ length: count + 1 }, (_, index) => `file ${index}`).slice(
    0,
    (await volume.names()).length,
  );
}

/** Returns how many bytes fitted. */
async function fillWithOneFile(volume) {
  await volume.create('big');
  return CHUNK * (await volume.fill((at) => volume.write('big', at * CHUNK, noise(CHUNK, at))));
}

describe('the space of deleted files', () => {
  for (const [revision, blockSize] of [
    ['2.01', 2048],
    ['2.50', 2048],
    ['2.60', 512],
  ]) {
    it(`all comes back on ${revision} with blocks of ${blockSize}, for good${slowUnless(revision === '2.50')}`, async () => {
      const disk = await newDisk(4 * MIB, { revision, blockSize });
      const fresh = (await mountReadOnly(disk)).fs.volume.usage().freeBlocks;
      const volume = await mountWritable(disk);
      for (const name of await fillWithSmallFiles(volume)) await volume.remove(name);
      await volume.unmount();
      await assertSound(disk.image);
      // The metadata may keep a unit more, in both copies.
      const { freeBlocks } = (await mountReadOnly(disk)).fs.volume.usage();
      assert.ok(freeBlocks >= fresh - 2 * 32 - 2, `${freeBlocks} of ${fresh}`);
    });
  }

  async function withSurvivors(options) {
    const disk = await newDisk(4 * MIB, { revision: '2.50' });
    const volume = await mountWritable(disk, options);
    const names = await fillWithSmallFiles(volume);
    const kept = names.filter((_, index) => index % 300 === 299 || index === names.length - 2);
    for (const name of names) if (!kept.includes(name)) await volume.remove(name);
    await volume.fs.sync();
    return { disk, volume, kept };
  }

  it('comes back from between the files that stay, as df says, and can hold files again', async () => {
    const { disk, volume, kept } = await withSurvivors();
    const promised = volume.freeBlocks * 2048;
    // Each survivor, and each piece of the directory, holds 128 KiB.
    assert.ok(promised > 1.4 * MIB, `${promised}`);
    assert.ok((await fillWithOneFile(volume)) > promised - 2 * CHUNK);
    await volume.unmount();
    await assertSound(disk.image);

    const again = await mountWritable(disk);
    for (const name of kept) assertBytes(await again.read(name), noise(40, name.slice(5)));
    await again.remove('big');
    assert.ok((await again.fill((index) => again.create(`new ${index}`))) > 600);
    await again.unmount();
    await assertSound(disk.image);
  });

  it('is given back soundly wherever a crash falls @slow', async () => {
    const { disk, volume, kept } = await withSurvivors({ regionBytes: 64 * 1024 });
    const first = disk.events.length;
    await volume.create('big');
    await volume.write('big', 0, noise(MIB));
    for (const name of ['big', ...kept.splice(-2)]) await volume.remove(name);
    await volume.unmount();
    const random = seededRandom(1);
    for (let count = first; count <= disk.events.length; count++) {
      const crashed = disk.after(count, 'tear', random);
      const recovered = await mountWritable(crashed);
      for (const name of kept) assertBytes(await recovered.read(name), noise(40, name.slice(5)));
      await recovered.unmount();
      await assertSound(crashed.image);
    }
  });

  it('lets a listing go on in a directory that has shrunk and grown again', async () => {
    const volume = await mountWritable(await newDisk(4 * MIB, { blockSize: 512 }));
    for (let index = 0; index < 100; index++) await volume.create(`old ${index}`);
    const { cookie } = (await volume.list())[50];
    for (let index = 99; index >= 0; index--) await volume.remove(`old ${index}`);
    assertBetween((await volume.stat('')).size, 40, 512);
    const names = Array.from({ length: 100 }, (_, index) => `a longer name, number ${index}`);
    for (const name of names) await volume.create(name);
    const rest = await volume.fs.list(volume.volume.rootId, cookie, () => true);
    assert.ok(rest.length > 50);
    assert.deepEqual(
      rest.map(({ name }) => name),
      names.slice(-rest.length),
    );
    assert.deepEqual(volume.warnings, []);
    await volume.unmount();
  });

  it('is discarded only once its release is durable, and is not used again before that ends', async () => {
    const disk = await newDisk(2 * MIB);
    const volume = await mountWritable(disk);
    await volume.put('old', noise(MIB));
    await volume.fsync('old');
    await volume.remove('old');
    await settle();
    assert.deepEqual(disk.image.ranges('discard'), []);
    const release = disk.image.hold(({ kind }) => kind === 'discard');
    await volume.fsync('');
    const written = volume.put('new', noise(MIB, 1)).then(() => volume.fsync('new'));
    await settle();
    release();
    await written;
    assert.ok(disk.image.ranges('discard').some(([, length]) => length >= MIB));
    await volume.unmount();
    assertBytes(await (await mountReadOnly(disk)).read('new'), noise(MIB, 1));
  });

  it('need not be written while the deleted file is still open', async () => {
    const disk = await newDisk(2 * MIB);
    const volume = await mountWritable(disk);
    await volume.put('f', noise(100_000));
    disk.image.failWhen(({ kind, length }) => kind === 'write' && length > 50_000, 'ENOSPC');
    await volume.withFile('f', async (ccb) => {
      await volume.remove('f');
      await volume.fs.sync();
      assertBytes(await volume.readOpen(ccb, 0, 100_000), noise(100_000));
    });
    await volume.unmount();
    await assertSound(disk.image);
  });
});
