import assert from 'node:assert/strict';
import { scatter } from '../../dist/base/buffers.js';
import { isPending } from '../support/clock.js';
import { assertBytes, noise } from '../support/data.js';
import { assertIdle, openStream, PAGE, readAll } from '../support/stream.js';

describe('the MDL interface', () => {
  it("hands out the cache's own pages, and keeps them until completion", async () => {
    const stream = openStream({ pages: 200, cacheOptions: { cachePages: 32 } });
    const { file, owner, original, cache } = stream;
    assert.equal(file.tryMdlRead(owner, 100, 3 * PAGE), undefined);
    const mdl = await file.mdlRead(owner, 100, 3 * PAGE);
    await readAll(stream);
    assertBytes(Buffer.concat(mdl.buffers), original.subarray(100, 100 + 3 * PAGE));
    await file.copyWrite(owner, 100, Buffer.of(original[100] ^ 1));
    assert.equal(mdl.buffers[0][0], original[100] ^ 1);
    mdl.complete();
    assert.throws(() => mdl.complete(), { code: 'EINVAL' });
    await stream.map.flush(owner);
    await cache.close();
    assertIdle(cache);
  });

  it('makes a request wait for frames, and refuses one that could never have them', async () => {
    const { file, owner, map } = openStream({ cacheOptions: { cachePages: 16 } });
    map.readAhead = false;
    await assert.rejects(file.mdlRead(owner, 0, 5 * PAGE), { code: 'ENOMEM' });
    const held = await Promise.all(
      [0, 4, 8].map((page) => file.mdlRead(owner, page * PAGE, 4 * PAGE)),
    );
    const waiting = file.mdlRead(owner, 12 * PAGE, 4 * PAGE);
    assert.ok(await isPending(waiting));
    held[1].complete();
    assert.equal((await waiting).length, 4 * PAGE);
  });

  it('writes in place, reads no covered page, and shows nobody half a write', async () => {
    const stream = openStream();
    const { file, owner, device, original, map } = stream;
    const mdl = await file.prepareMdlWrite(owner, PAGE, 2 * PAGE + 9);
    assert.deepEqual(device.ranges('read'), [[3 * PAGE, PAGE]]);
    const read = readAll(stream, PAGE, PAGE);
    assert.ok(await isPending(read));
    scatter(noise(mdl.length), 0, mdl.buffers);
    await mdl.complete();
    assertBytes(await read, noise(PAGE));
    await map.flush(owner);
    noise(2 * PAGE + 9).copy(original, PAGE);
    assertBytes(device.bytes, original);
  });

  it('leaves clean, dirty and absent pages as they were after an abort', async () => {
    const stream = openStream({ pages: 4 });
    const { file, owner, original } = stream;
    await readAll(stream, 0, 1);
    await file.copyWrite(owner, PAGE, noise(PAGE));
    const mdl = await file.prepareMdlWrite(owner, 0, 3 * PAGE);
    for (const buffer of mdl.buffers) buffer.fill(0xff);
    mdl.abort();
    noise(PAGE).copy(original, PAGE);
    assertBytes(await readAll(stream), original);
    assert.equal(stream.map.dirtyPages().length, 1);
  });

  it('reaches the device by completion on a write-through file', async () => {
    const { file, owner, device } = openStream({ file: { writeThrough: true } });
    const mdl = await file.prepareMdlWrite(owner, 0, PAGE);
    mdl.buffers[0].fill(7);
    await mdl.complete();
    assertBytes(device.bytes.subarray(0, PAGE), Buffer.alloc(PAGE, 7));
  });
});
