// What the journal session does for every driver.

import assert from 'node:assert/strict';
import { DiscfsError } from '../../dist/base/errors.js';
import { JournalSession } from '../../dist/fs/journal/session.js';
import { UDF_JOURNAL } from '../../dist/udf/structures/integrity.js';
import { assertBytes, noise, seededRandom } from '../support/data.js';
import * as fat from '../support/fat.js';
import { MemoryImage } from '../support/memory-image.js';
import { requires } from '../support/requirements.js';
import { assertSound, mountReadOnly, mountWritable, newDisk } from '../support/writable.js';

const fatDriver = (kind) => ({
  ...fat,
  needs: fat.FAT_TOOLS,
  newDisk: () => fat.diskOf(fat.formatted(kind)),
  blocksOf: ({ tree }) => tree.structure.medium.blocks,
});
const DRIVERS = {
  UDF: {
    needs: [],
    assertSound,
    newDisk: () => newDisk(2 ** 21),
    blocksOf: ({ logical }) => logical.medium.blocks,
  },
  FAT12: fatDriver('FAT12'),
  exFAT: fatDriver('exFAT'),
};

for (const [name, { open, ...driver }] of Object.entries(DRIVERS)) {
  describe(`a journal session on ${name}`, () => {
    let disk, editor;
    beforeEach(async function () {
      requires(this, ...driver.needs);
      disk = await driver.newDisk();
      editor = await mountWritable(disk, { open });
      await editor.put('old', noise(8192, 'old'));
      await editor.fsync('old');
    });

    it('writes again on a full host, once the deletions before it are durable', async () => {
      await editor.create('new');
      await editor.remove('old');
      await editor.fs.lifetimes.idle();
      disk.journal.calls = [];
      let refusals = 0;
      const isFull = ({ kind }) =>
        kind === 'write' && disk.journal.ranges('sync').length === 0 && ++refusals;
      disk.image.failWhen(isFull, 'ENOSPC');
      await editor.write('new', 0, noise(8192, 'new'), true);
      assert.equal(refusals, 1);
      await editor.unmount();
      assertBytes(await (await mountReadOnly(disk, { open })).read('new'), noise(8192, 'new'));
    });

    it('takes no more changes once the cache has missed one, and leaves it to recovery', async () => {
      const [blocks, before] = [driver.blocksOf(editor.volume), { ...(await editor.stat('old')) }];
      blocks.tryPin = () => {
        throw new DiscfsError('EIO', 'bad sector');
      };
      const refusal = { code: 'EIO', message: /bad sector; the volume takes no more changes/ };
      await assert.rejects(editor.create('d', 'directory'), refusal);
      delete blocks.tryPin;
      await assert.rejects(editor.set('old', { modifyTime: 1e15 }), refusal);
      assert.deepEqual({ ...(await editor.stat('old')) }, before);
      await assert.rejects(editor.create('file'), refusal);
      await assert.rejects(editor.volume.close(), refusal);

      const left = disk.after(Infinity, 'keep');
      await (await mountWritable(left, { open })).unmount();
      await driver.assertSound(left.image);
      assert.deepEqual(await (await mountReadOnly(left, { open })).snapshot(), {
        d: {},
        old: noise(8192, 'old'),
      });
    });
  });
}

describe('the view of a crashed image', () => {
  let crashed, replayed;
  const sessionOf = (image) => JournalSession.inspect(image, UDF_JOURNAL, crashed.store);
  before(async () => {
    const disk = await newDisk(2 ** 21);
    const editor = await mountWritable(disk);
    await editor.put('file', noise(9000));
    await editor.fsync('file');
    crashed = disk.after(Infinity, 'drop');
    replayed = new MemoryImage(Buffer.from(crashed.image.bytes), { writable: true });
    await (await sessionOf(replayed)).replay();
    await editor.unmount();
  });

  it('has only what its image has, and is never written', async () => {
    const view = (await sessionOf(crashed.image)).view();
    assert.deepEqual([view.pace, view.abort, view.statistics, view.discard], Array(4).fill());
    assert.equal(view.tryRead(Buffer.alloc(1), 0), false);
    await assert.rejects(view.write([Buffer.alloc(512)], 0), { code: 'EROFS' });
  });

  it('passes on what is optional, and never gives a byte that the journal changes', async () => {
    const { bytes } = crashed.image;
    const lend = (offset, length) => bytes.subarray(offset, offset + length);
    const image = Object.assign(new MemoryImage(bytes), {
      tryRead: (target, offset) => bytes.copy(target, 0, offset) > 0,
      lend: async (offset, length) => lend(offset, length),
      tryLend: lend,
      pace: () => 'pace',
      statistics: () => 'figures',
      abort() {
        this.isAborted = true;
      },
    });
    const view = (await sessionOf(image)).view();
    view.abort();
    assert.deepEqual([view.pace(), view.statistics(), image.isAborted], ['pace', 'figures', true]);

    const random = seededRandom(1);
    const seen = { lent: 0, patched: 0 };
    for (let offset = 0, length; offset < bytes.length; offset += length) {
      length = Math.min(1 + random(3000), bytes.length - offset);
      const expected = replayed.bytes.subarray(offset, offset + length);
      const [tried, read, cut] = [Buffer.alloc(length), Buffer.alloc(length), random(length)];
      assert.ok(view.tryRead(tried, offset));
      await view.read([read.subarray(0, cut), read.subarray(cut)], offset);
      const loans = [view.tryLend(offset, length), await view.lend(offset, length)].filter(Boolean);
      for (const found of [tried, read, ...loans]) assertBytes(found, expected);
      if (loans.length === 2) seen.lent++;
      if (!expected.equals(lend(offset, length))) seen.patched++;
    }
    assert.ok(seen.lent > 100 && seen.patched > 3);
  });
});
