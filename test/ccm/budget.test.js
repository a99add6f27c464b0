import assert from 'node:assert/strict';
import { writeFileSync } from 'node:fs';
import { Budget } from '../../dist/base/budget.js';
import { openDisc } from '../../dist/probe/disc.js';
import { settle } from '../support/clock.js';
import { assertBetween, assertBytes, noise, seededRandom } from '../support/data.js';
import { FAT_TOOLS, formatted, diskOf, open as openFat } from '../support/fat.js';
import { genisoimage } from '../support/iso-images.js';
import { MIB } from '../support/opened-images.js';
import { requires } from '../support/requirements.js';
import { assertIdle, openStream, PAGE, readAll } from '../support/stream.js';
import { Browser } from '../support/volume.js';
import { useWorkspace } from '../support/workspace.js';
import { mountWritable } from '../support/writable.js';

/** A stream of four times the cache, and another holder of the cache's budget. */
function openShared(cachePages, policy, options) {
  const budget = new Budget(cachePages * PAGE);
  const cacheOptions = { cachePages, policy, budget };
  const stream = openStream({ pages: 4 * cachePages, cacheOptions, ...options });
  stream.map.readAhead = false;
  return { ...stream, budget, other: budget.account('tables') };
}

describe('the memory budget', () => {
  const workspace = useWorkspace();

  it('asks the cheapest holder first, for the excess, and never during a charge', async () => {
    const [budget, asked] = [new Budget(100), []];
    const [threads, shelf, chunks] = ['threads', 'shelf', 'chunks'].map((holder) => {
      const account = budget.account(holder, (bytes) => {
        asked.push([holder, bytes]);
        account.charge(-Math.min(bytes, 15));
      });
      return account;
    });
    for (const account of [threads, shelf, chunks]) account.charge(40);
    assert.deepEqual(asked, []);
    await settle();
    assert.deepEqual(asked.flat(), ['chunks', 20, 'shelf', 5]);
    threads.close();
    threads.charge(500);
    assert.deepEqual([budget.freeBytes, budget.heldBytes().threads], [40, 0]);
  });

  for (const policy of ['arc', 'lru']) {
    it(`leaves ${policy}'s pages what others do not hold, and at least three quarters of a small cache`, async () => {
      const stream = openShared(256, policy);
      const pages = () => stream.budget.heldBytes().pages / PAGE;
      await readAll(stream);
      assertBetween(pages(), 250, 256);
      for (let pass = 0; pass < 2; pass++) await readAll(stream, 0, 32 * PAGE);
      stream.other.set(32 * PAGE);
      await settle();
      assertBetween(pages(), 218, 224);
      assert.ok(stream.map.isCached(0, 32 * PAGE), 'the policy chose what went');
      stream.other.set(1000 * PAGE);
      assertBytes(await readAll(stream), stream.original);
      assertBetween(pages(), 192, 200);
      stream.other.set(0);
      await readAll(stream);
      assertBetween(pages(), 250, 256);
      assertIdle(stream.cache);
    });

    it(`keeps every byte, dirty or locked, while ${policy}'s pages come and go`, async () => {
      const stream = openShared(64, policy);
      const { file, owner, map, cache, original } = stream;
      const random = seededRandom(policy.length);
      const someRange = () => [random(240 * PAGE), 1 + random(4 * PAGE)];
      for (let step = 0; step < 400; step++) {
        const [offset, length] = someRange();
        const mdl = await file.mdlRead(owner, offset, length);
        const { buffers } = mdl;
        stream.other.set(random(2) * random(80 * PAGE));
        await readAll(stream, ...someRange());
        assertBytes(Buffer.concat(buffers), original.subarray(offset, offset + length));
        mdl.complete();
        const [at, bytes] = [someRange()[0], noise(random(2 * PAGE), step)];
        await file.copyWrite(owner, at, bytes);
        bytes.copy(original, at);
        if (step % 8 === 7) await map.flush(owner);
        cache.audit();
      }
      assertBytes(await readAll(stream), original);
      assertBytes(stream.device.bytes, original);
    });
  }

  it('gives the memory of pages back to the system', async () => {
    const filled = [];
    const callbacks = {
      readPages: async (_, __, buffers) => filled.push(...buffers.map((b) => b.fill(1))),
    };
    const { file, owner, other } = openShared(24576, 'arc', { callbacks, device: {} });
    const target = Buffer.alloc(MIB);
    for (let at = 0; at < 96 * MIB; at += MIB) await file.copyRead(owner, at, target);
    // What the system has taken back reads as zeros. The process's size moves for other reasons too.
    const zeroedBytes = () => filled.reduce((sum, b) => sum + (b[0] || b.at(-1) ? 0 : b.length), 0);
    assert.equal(zeroedBytes(), 0);
    other.set(48 * MIB);
    await settle();
    assert.ok(zeroedBytes() > 32 * MIB);
  });

  it('bounds pages, views, files and indexes together, and has nothing left after closing', async function () {
    requires(this, 'genisoimage');
    const names = Array.from({ length: 1500 }, (_, index) => [`f${index}`, Buffer.of(index)]);
    const big = noise(12 * MIB);
    const path = workspace.path('disc.iso');
    writeFileSync(path, await genisoimage({ big, ...Object.fromEntries(names) }, '-R'));
    const disc = await openDisc(path, { cacheSize: 8 * MIB }, assert.fail);
    const [volume, { budget }] = [new Browser(disc.volume, disc.cache), disc.cache];
    for (const [name] of names) await volume.stat(name);
    await volume.withFile('big', async (file) => {
      for (let at = 0; at < big.length; at += MIB / 4) {
        assertBytes(await volume.readOpen(file, at, MIB / 4), big.subarray(at, at + MIB / 4));
        await settle();
        assert.ok(budget.freeBytes >= -MIB / 4, `${budget.freeBytes}`);
      }
    });
    assertBetween(budget.freeBytes, -MIB / 4, MIB);
    const other = budget.account('tables');
    for (let step = 0; step < 200; step++) {
      other.charge(MIB);
      await settle();
    }
    assert.equal(volume.fs.statistics().fcbs, 1024);
    assertBytes(await volume.read('f7'), Buffer.of(7));
    other.close();
    await volume.fs.close().then(disc.close);
    assert.equal(budget.freeBytes, 8 * MIB);
  });

  it("counts FAT's directories and renamed files for as long as they are kept", async function () {
    requires(this, ...FAT_TOOLS);
    const volume = await mountWritable(diskOf(formatted('FAT12')), { open: openFat });
    const held = () => volume.fs.statistics().heldBytes.directories;
    await volume.put('a', noise(10));
    await volume.put('b', noise(10));
    const steps = [held()];
    await volume.rename('a', 'a longer name, which needs more slots');
    steps.push(held());
    await volume.create('d', 'directory');
    steps.push(held());
    await volume.remove('d');
    await volume.fs.usage();
    assert.ok(steps[0] < steps[1] && steps[1] < steps[2] && held() < steps[2], `${steps}`);
    await volume.unmount();
    assert.equal(held(), 0);
  });
});
