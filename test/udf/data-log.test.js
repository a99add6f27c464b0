import assert from 'node:assert/strict';
import { assertBytes, noise } from '../support/data.js';
import { assertSound, mountReadOnly, mountWritable, newDisk } from '../support/writable.js';

const KIB = 1024;

async function start(options, mountOptions) {
  const disk = await newDisk(4096 * KIB, options);
  const volume = await mountWritable(disk, mountOptions);
  const syncs = () => [disk.image, disk.journal].map((image) => image.ranges('sync').length);
  const crash = () => disk.after(disk.events.length, 'drop');
  const survivor = async (name) => (await mountReadOnly(crash())).read(name);
  return { disk, volume, syncs, crash, survivor };
}

describe('data in the log', () => {
  it('lets a small fsync cost one sync, and a large one sync the image first', async () => {
    const { volume, syncs, survivor } = await start();
    await volume.create('log');
    const [ofImage, ofJournal] = syncs();
    const bytes = noise(140 * KIB);
    for (let at = 0; at < 40 * KIB; at += 4 * KIB) {
      await volume.write('log', at, bytes.subarray(at, at + 4 * KIB));
      await volume.fsync('log');
      assertBytes(await survivor('log'), bytes.subarray(0, at + 4 * KIB));
    }
    assert.deepEqual(syncs(), [ofImage, ofJournal + 10]);
    await volume.write('log', 40 * KIB, bytes.subarray(40 * KIB));
    await volume.fsync('log');
    assert.deepEqual(syncs(), [ofImage + 1, ofJournal + 11]);
    assertBytes(await survivor('log'), bytes);
  });

  for (const [room, regionBytes] of [
    ['has', 1024 * KIB],
    ['lacks', 64 * KIB],
  ]) {
    it(`is not replayed over a later large write, where the log ${room} room for that`, async () => {
      const { volume, survivor } = await start({}, { regionBytes });
      await volume.put('file', noise(200 * KIB, 'first'));
      await volume.fsync('file');
      await volume.write('file', 8 * KIB, noise(4 * KIB, 'old'));
      await volume.fsync('file');
      await volume.write('file', 0, noise(200 * KIB, 'new'));
      await volume.fsync('file');
      assertBytes(await survivor('file'), noise(200 * KIB, 'new'));
    });
  }

  it('is not replayed into the file that gets its blocks, even one that nobody syncs', async () => {
    const { volume, survivor } = await start({}, { regionBytes: 64 * KIB, cacheSize: 8192 * KIB });
    await volume.put('gone', noise(8 * KIB, 'gone'));
    await volume.fsync('gone');
    await volume.set('gone', { size: 0 });
    await volume.fsync('gone');
    await volume.volume.transactor.finishFreeing();
    const bytes = noise((volume.freeBlocks - 16) * 2 * KIB);
    await volume.put('next', bytes);
    await volume.fs.committer.commitAll();
    await volume.volume.transactor.flushLog();
    assertBytes(await survivor('next'), bytes);
  });

  it('is not replayed into a metadata file that has grown over it', async () => {
    const { disk, volume, crash } = await start({ revision: '2.50' });
    const secret = noise(16 * KIB, 'secret');
    const names = Array.from({ length: 20 }, (_, index) => `gone${index}`);
    for (const name of names) await volume.put(name, secret).then(() => volume.fsync(name));
    const before = Buffer.from(disk.image.bytes);
    for (const name of names) await volume.remove(name);
    await volume.fs.lifetimes.idle();
    await volume.volume.transactor.finishFreeing();
    for (let count = 0; count < 100; count++) await volume.create(`f${count}`);
    await volume.fsync('');
    const crashed = crash();
    await (await mountWritable(crashed)).unmount();

    const { logical } = volume.volume;
    const secretsIn = (bytes) =>
      Array.from({ length: logical.partition(1).blockCount }, (_, block) => {
        const at = logical.locate({ partition: 1, block }).block * 2048;
        return secret.includes(bytes.subarray(at, at + 2048));
      }).filter(Boolean).length;
    assert.ok(secretsIn(before) > 0);
    assert.equal(secretsIn(crashed.image.bytes), 0);
    await assertSound(crashed.image);
  });
});
