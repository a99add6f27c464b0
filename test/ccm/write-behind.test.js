import assert from 'node:assert/strict';
import { settle } from '../support/clock.js';
import { assertBytes, noise } from '../support/data.js';
import { assertIdle, openStream, PAGE, readAll } from '../support/stream.js';

const MIB = 2 ** 20;
const open = () => openStream({ size: 16 * MIB, cacheOptions: { cachePages: 16384 } });

async function writeInOrder({ file, owner, map }, bytes, offset, step) {
  for (let at = 0; at < bytes.length; at += step) {
    const piece = bytes.subarray(at, at + step);
    await file.copyWrite(owner, offset + at, piece);
    map.noteWrite(offset + at, piece.length);
    await settle();
  }
}

describe('write-behind', () => {
  it('writes a long run without waiting for the clock, and keeps only its end cached', async () => {
    const stream = open();
    const bytes = noise(10 * MIB + 5);
    await writeInOrder(stream, bytes, 100, 300_001);
    assertBytes(stream.device.bytes.subarray(100, 10 * MIB), bytes.subarray(0, 10 * MIB - 100));
    assert.equal(stream.cache.statistics().cachedBytes, PAGE);
    assertBytes(await readAll(stream, 100, bytes.length), bytes);
    await stream.map.flush(stream.owner);
    await settle();
    assertIdle(stream.cache);
  });

  it('leaves short runs to the lazy writer', async () => {
    const stream = open();
    for (const offset of [0, 4, 8]) await writeInOrder(stream, noise(3 * MIB), offset * MIB, MIB);
    assert.deepEqual(stream.device.ranges('write'), []);
  });

  it('keeps what it fails to write, and what changes while it is written', async () => {
    const stream = open();
    const { device, file, owner, map } = stream;
    const bytes = noise(8 * MIB);
    device.failWhen(() => true);
    await writeInOrder(stream, bytes.subarray(0, 4 * MIB), 0, MIB);
    assert.equal(device.ranges('write').length, 4);
    const release = device.hold();
    await writeInOrder(stream, bytes.subarray(4 * MIB), 4 * MIB, MIB);
    assert.ok(file.tryCopyWrite(owner, 5 * MIB, Buffer.from('again')));
    bytes.write('again', 5 * MIB);
    release();
    await settle();
    assert.equal(stream.cache.statistics().dirtyBytes, 4 * MIB + PAGE);
    await map.flush(owner);
    assertBytes(device.bytes.subarray(0, 8 * MIB), bytes);
  });
});

describe('a flush', () => {
  it('has a few large writes in flight, or many small ones', async () => {
    for (const [pageStep, inFlight] of [
      [1, 4],
      [2, 128],
    ]) {
      const { device, file, owner, map } = open();
      for (let page = 0; page < 4096; page += pageStep)
        assert.ok(file.tryCopyWrite(owner, page * PAGE, Buffer.alloc(PAGE)));
      const release = device.hold();
      const flush = map.flush(owner);
      await settle();
      assert.equal(device.ranges('write').length, inFlight);
      release();
      assert.equal((await flush) && map.isDirty, false);
    }
  });
});
