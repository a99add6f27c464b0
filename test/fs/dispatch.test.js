import assert from 'node:assert/strict';
import { newOwner } from 'discfs/ccm';
import { RawVolume } from '../../dist/raw/raw-volume.js';
import { isPending } from '../support/clock.js';
import { assertBetween, assertBytes, noise } from '../support/data.js';
import { MemoryImage } from '../support/memory-image.js';
import { makeCache, PAGE } from '../support/stream.js';
import { buildUdf } from '../support/udf-builder.js';
import { Browser, openUdf } from '../support/volume.js';

async function openRaw(options, cacheOptions) {
  const image = new MemoryImage(noise(256 * PAGE), { writable: true });
  const { cache, clock } = makeCache(cacheOptions);
  const volume = new Browser(new RawVolume(image), cache, options);
  const { fs } = volume;
  return {
    image,
    clock,
    volume,
    fs,
    file: await fs.open((await volume.stat('image.raw')).id, true),
  };
}

describe('fast I/O and dispatch', () => {
  it('reads fast only what is cached, and only without waiting for the resource', async () => {
    const { fs, file, volume } = await openRaw();
    assert.equal(fs.tryRead(file, 0, PAGE), undefined);
    await volume.readOpen(file, 0, PAGE);
    const owner = newOwner();
    file.fcb.mainResource.tryAcquireExclusive(owner);
    assert.equal(fs.tryRead(file, 0, PAGE), undefined);
    const read = volume.readOpen(file, 0, PAGE);
    assert.ok(await isPending(read));
    file.fcb.mainResource.release(owner);
    await read;
    assertBytes(await volume.readOpen(file, 0, PAGE), noise(PAGE));
    file.fcb.fastIo = 'impossible';
    assert.equal(fs.tryRead(file, 0, PAGE), undefined);
    const { fastReads, dispatchedReads } = fs.statistics().requests;
    assert.deepEqual([fastReads, dispatchedReads], [1, 2]);
  });

  it('has direct writes to a raw image in flight together, and leaves no stale page', async () => {
    const { image, fs, file, volume } = await openRaw();
    const release = image.hold(({ kind }) => kind === 'write');
    const pages = [1, 2, 3].map((seed) => noise(PAGE, seed));
    const writes = pages.map((bytes, at) => fs.write(file, 8 * at * PAGE, bytes, true));
    assert.ok(await isPending(writes[0]));
    assert.equal(image.ranges('write').length, 3);
    assertBytes(await volume.readOpen(file, 0, PAGE), noise(PAGE));
    release();
    await Promise.all(writes);
    for (const [at, bytes] of pages.entries())
      assertBytes(await volume.readOpen(file, 8 * at * PAGE, PAGE), bytes);
    assert.equal(image.ranges('write').length, 4);
  });

  it('reads directly without waiting only where no page is newer than the image', async () => {
    const { image, fs, file } = await openRaw();
    image.tryRead = (target, offset) => image.bytes.copy(target, 0, offset) > 0;
    assertBytes(fs.tryRead(file, 0, PAGE, true), noise(PAGE));
    await fs.write(file, 0, noise(PAGE, 'new'));
    assert.equal(fs.tryRead(file, 0, PAGE, true), undefined);
    assertBytes(await fs.read(file, 0, PAGE, true), noise(PAGE, 'new'));
  });

  it('gives back the frames that a long stream has passed, but not those of its start', async () => {
    const MIB = 256 * PAGE;
    const image = new MemoryImage(noise(80 * MIB));
    const { cache } = makeCache({ cachePages: 128 * 256 });
    const volume = new Browser(new RawVolume(image), cache);
    await volume.withFile('image.raw', async (file) => {
      for (let at = 0; at < image.size; at += MIB / 4)
        assertBytes(
          await volume.readOpen(file, at, MIB / 4),
          image.bytes.subarray(at, at + MIB / 4),
        );
      assert.ok(file.fcb.stream.isCached(0, 32 * MIB));
    });
    assertBetween(cache.statistics().cachedBytes, 32 * MIB, 48 * MIB);
    cache.audit();
  });

  it('cuts a read at the end of the file, and copies what is too large to lock', async () => {
    const { volume, file } = await openRaw({}, { cachePages: 16 });
    assert.equal((await volume.readOpen(file, 256 * PAGE - 5, 100)).length, 5);
    assert.equal((await volume.readOpen(file, 300 * PAGE + 1, 100)).length, 0);
    assertBytes(await volume.readOpen(file, 0, 256 * PAGE), noise(256 * PAGE));
  });

  it('declines a fast write when throttled, write-through, past the allocation, or in need of a read', async () => {
    const { fs, file } = await openRaw({}, { dirtyLimit: 2 * PAGE });
    assert.equal(fs.tryWrite(file, 1, noise(1)), false);
    assert.equal(fs.tryWrite(file, 256 * PAGE, noise(PAGE)), false);
    await assert.rejects(fs.write(file, 256 * PAGE - 1, noise(2)), { code: 'ENOSPC' });
    assert.deepEqual(
      [0, 1, 2].map((page) => fs.tryWrite(file, page * PAGE, noise(PAGE))),
      [true, true, false],
    );
    const through = await openRaw({ writeThrough: true });
    assert.equal(through.fs.tryWrite(through.file, 0, noise(PAGE)), false);
    await through.fs.write(through.file, 0, noise(20 * PAGE));
    assert.deepEqual(
      through.image.calls.map(({ kind }) => kind),
      ['write', 'sync'],
    );
  });

  it('keeps uncached reads and writes coherent with the cache', async () => {
    const { fs, file, volume, image } = await openRaw();
    await fs.write(file, 10, Buffer.from('cached'));
    assert.equal((await fs.read(file, 10, 6, true)).toString(), 'cached');
    await fs.write(file, 0, Buffer.from('dirty'));
    await fs.write(file, 10, Buffer.from('direct'), true);
    for (const bytes of [image.bytes, await volume.readOpen(file, 0, 16)]) {
      assert.deepEqual(
        [bytes.toString('latin1', 0, 5), bytes.toString('latin1', 10, 16)],
        ['dirty', 'direct'],
      );
    }
  });

  it('reports a failed lazy write at close or fsync, whichever is next', async () => {
    const { fs, file, image, clock } = await openRaw();
    for (const report of [async () => fs.reportWriteFailure(file), () => fs.fsync(file.fcb.id)]) {
      await fs.write(file, 0, noise(PAGE, report));
      image.failWhen(() => true, 'ENOSPC');
      await clock.advance(1000);
      image.before = undefined;
      await assert.rejects(report(), { code: 'ENOSPC' });
      await fs.sync();
      assertBytes(image.bytes.subarray(0, PAGE), noise(PAGE, report));
    }
  });

  it('fails the sync before an unmount for as long as a write fails, and no longer', async () => {
    const { fs, file, image, clock } = await openRaw();
    await fs.write(file, 0, noise(PAGE, 1));
    image.failWhen(() => true, 'ENOSPC');
    await assert.rejects(fs.sync(), { code: 'ENOSPC' });
    await clock.advance(1000);
    image.before = undefined;
    await fs.sync();
    assertBytes(image.bytes.subarray(0, PAGE), noise(PAGE, 1));
  });

  it('has one FCB for all opens and names of a file, and a bounded number of idle ones', async () => {
    const files = Array.from({ length: 1500 }, (_, index) => ({
      name: `f${index}`,
      data: noise(9, index),
      embedded: true,
    }));
    const volume = await openUdf(buildUdf([...files, { name: 'twin', linkTo: 'f0' }]), {
      size: 64 * PAGE,
    });
    await volume.withFile('f0', async (first) => {
      for (const { name, data } of files) assertBytes(await volume.read(name), data);
      await volume.withFile('twin', (second) =>
        assert.ok(second !== first && second.fcb === first.fcb),
      );
    });
    assertBetween(volume.fs.statistics().fcbs, 1, 1099);
  });
});
