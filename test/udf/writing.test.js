import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { CrashDisk } from '../support/crash-disk.js';
import { assertBetween, assertBytes, noise } from '../support/data.js';
import { run } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { buildUdf } from '../support/udf-builder.js';
import { reseal } from '../support/udf-descriptors.js';
import { describeAll, Workload } from '../support/workload.js';
import { useWorkspace } from '../support/workspace.js';
import { assertSound, mountReadOnly, mountWritable, newDisk } from '../support/writable.js';

const MIB = 2 ** 20;

async function exercise(disk, seed, options) {
  const volume = await mountWritable(disk, options);
  const workload = new Workload(volume, disk, [process.env.SEED, seed], { maxBytes: 40_000 });
  await workload.run(600);
  workload.assertCurrent(await describeAll(volume));
  await workload.unmount();
  workload.assertCurrent(await describeAll(await mountReadOnly(disk)));
  await assertSound(disk.image);
}

async function finish(volume, disk) {
  await volume.unmount();
  await assertSound(disk.image);
  return mountReadOnly(disk);
}

async function extentCount(volume, path) {
  return volume.withFile(path, async ({ fcb }) => {
    let count = 0;
    for (let offset = 0; offset < fcb.size; count++)
      offset += (await fcb.file.extentAt(offset)).length;
    return count;
  });
}

describe('writing UDF', () => {
  const workspace = useWorkspace();

  for (const [revision, blockSize] of [
    ['1.02', 2048],
    ['1.50', 512],
    ['2.00', 4096],
    ['2.01', 512],
    ['2.50', 2048],
    ['2.60', 1024],
  ]) {
    it(`agrees with a model over random changes to ${revision}, in blocks of ${blockSize}`, async () =>
      exercise(await newDisk(12 * MIB, { revision, blockSize }), revision, {
        cacheSize: blockSize === 512 ? 64 * 1024 : MIB,
      }));
  }

  for (const options of [
    ['--space=unalloctable', '-b', '512'],
    ['--media-type=cdrw'],
    ['--noefe', '--ad=short'],
  ]) {
    it(`agrees with the model on mkudffs ${options.join(' ')}`, async function () {
      requires(this, 'mkudffs');
      await run('truncate', ['-s', '16M', workspace.path('disk')]);
      await run('mkudffs', [...options, workspace.path('disk')]);
      await exercise(new CrashDisk(readFileSync(workspace.path('disk'))), options);
    });
  }

  for (const revision of ['2.01', '2.50']) {
    it(`fails the call that fills ${revision}, stays clean, and gets all its space back`, async () => {
      const disk = await newDisk(3 * MIB, { revision });
      const volume = await mountWritable(disk);
      const { fill } = volume;
      await volume.create('big');
      const writes = await fill((count) =>
        volume.write('big', count * 20_000, noise(20_000, count)),
      );
      assert.equal((await volume.stat('big')).size, writes * 20_000);
      assertBetween(volume.freeBlocks, 0, 10);
      const files = await fill((count) => volume.create(`f${count}`));
      assertBytes(await volume.read('big', (writes - 1) * 20_000), noise(20_000, writes - 1));
      for (let count = 0; count < files; count++) await volume.remove(`f${count}`);
      await volume.set('big', { size: 0 });
      assert.ok(
        (await fill((count) => volume.write('big', count * 20_000, noise(20_000)))) >= writes - 1,
      );
      await volume.remove('big');
      await volume.put('again', noise((writes - 1) * 20_000).subarray(0, MIB));
      await finish(volume, disk);
    });

    it(`records a badly fragmented file on a full ${revision} volume`, async () => {
      const disk = await newDisk(2 * MIB, { revision, blockSize: 512 });
      const volume = await mountWritable(disk);
      await volume.create('f');
      let count = 0;
      await assert.rejects(async () => {
        for (; ; count++) await volume.write('f', count * 2 ** 31, noise(512, count));
      }, /the volume is full/);
      assert.ok(count > 1500);
      assertBytes(
        await (await finish(volume, disk)).read('f', (count - 1) * 2 ** 31, 512),
        noise(512, count - 1),
      );
    });
  }

  it('grows the metadata file and its mirror, and finds a name without scanning again', async () => {
    const disk = await newDisk(40 * MIB, { revision: '2.50', blockSize: 512 });
    const volume = await mountWritable(disk);
    const { blocks } = volume.volume.logical.medium;
    const costOf = async (name) => {
      const before = blocks.statistics().requests;
      await volume.create(name);
      assert.ok(await volume.stat(name));
      return blocks.statistics().requests - before;
    };
    for (let count = 0; count < 6000; count++) await volume.create(`file ${count}`);
    assertBetween(Math.min(await costOf('one'), await costOf('two')), 1, 29);
    const { files } = volume.volume.logical.partition(1);
    assert.ok(files.every(({ runs }) => runs.end > 6000 && runs.size < 20));
    assert.equal((await (await finish(volume, disk)).names()).length, 6002);
  });

  it('keeps files contiguous that are written in turn, side by side, or in any order', async () => {
    const disk = await newDisk(64 * MIB);
    const volume = await mountWritable(disk);
    for (const name of ['alone', 'left', 'right', 'shuffled']) await volume.create(name);
    await volume.withFile(
      'alone',
      async (ccb) => {
        for (let at = 0; at < 4 * MIB; at += 4096) await volume.writeOpen(ccb, at, noise(4096));
      },
      true,
    );
    const pair = await Promise.all(
      ['left', 'right'].map(async (name) => volume.fs.open(await volume.idOf(name), true)),
    );
    for (let at = 0; at < 4 * MIB; at += 65536)
      for (const ccb of pair) await volume.writeOpen(ccb, at, noise(65536));
    for (const ccb of pair) ccb[Symbol.dispose]();
    await volume.allocate('shuffled', { offset: 0, length: 4 * MIB });
    for (let page = 0; page < 1024; page++)
      await volume.write('shuffled', ((page * 389) % 1024) * 4096, noise(4096));
    const after = await finish(volume, disk);
    const counts = await Promise.all(
      ['alone', 'left', 'right', 'shuffled'].map((name) => extentCount(after, name)),
    );
    assert.ok(
      counts[0] === 1 && counts[1] <= 4 && counts[2] <= 4 && counts[3] === 1,
      String(counts),
    );
  });

  it('refuses names that UDF cannot hold, and changes nothing', async () => {
    const disk = await newDisk(2 * MIB);
    const volume = await mountWritable(disk);
    const before = volume.freeBlocks;
    for (const name of ['n'.repeat(255), 'n'.repeat(256), `${'n'.repeat(127)}語`]) {
      await assert.rejects(volume.create(name, 'directory'), { code: 'ENAMETOOLONG' });
    }
    await assert.rejects(volume.create('link', 'symlink', { target: 'n'.repeat(255) }), {
      code: 'ENAMETOOLONG',
    });
    assert.equal(volume.freeBlocks, before);
    await volume.create('n'.repeat(254));
    assert.deepEqual(await (await finish(volume, disk)).names(), ['n'.repeat(254)]);
  });

  it("marks a deleted name's compression only from UDF 2.01 on", async () => {
    for (const [revision, compression] of [
      ['2.00', 8],
      ['2.01', 254],
    ]) {
      const disk = await newDisk(2 * MIB, { revision });
      const volume = await mountWritable(disk);
      for (const name of ['q~q', 'kept']) await volume.create(name);
      await volume.remove('q~q');
      await finish(volume, disk);
      assert.equal(disk.image.bytes[disk.image.bytes.indexOf('q~q') - 1], compression);
    }
  });

  it('lists every name once though others come and go between the pieces', async () => {
    const volume = await mountWritable(await newDisk(4 * MIB));
    const names = Array.from({ length: 300 }, (_, index) => `name ${index}`);
    for (const name of names) await volume.create(name);
    const seen = [];
    for (
      let cookie = 2, room, piece;
      (room = 7),
        (piece = await volume.fs.list(volume.volume.rootId, cookie, () => room-- > 0)).length;
      cookie = piece.at(-1).cookie
    ) {
      seen.push(...piece.map(({ name }) => name));
      for (const { name } of piece) await volume.remove(name);
    }
    assert.deepEqual(seen, names);
    await volume.unmount();
  });

  for (const device of ['image', 'journal']) {
    it(`reports a failing ${device}, and loses nothing once it works again`, async () => {
      const disk = await newDisk(4 * MIB, { revision: '2.50' });
      const volume = await mountWritable(disk);
      await volume.put('f', noise(50_000));
      disk[device].failWhen(({ kind }) => kind === 'write', 'ENOSPC');
      await assert.rejects(volume.fsync('f'), { code: 'ENOSPC' });
      await (await mountWritable(disk.after(Infinity, 'keep'))).unmount();
      disk[device].before = undefined;
      await volume.fsync('f');
      assertBytes(
        await (await mountReadOnly(disk.after(Infinity, 'drop'))).read('f'),
        noise(50_000),
      );
      await finish(volume, disk);
    });
  }

  it('makes every change durable under write-through', async () => {
    const disk = await newDisk(2 * MIB);
    const volume = await mountWritable(disk, { writeThrough: true });
    await volume.put('f', noise(9000));
    await volume.set('f', { mode: 0o600 });
    const crashed = await mountReadOnly(disk.after(Infinity, 'drop'));
    assert.deepEqual(
      [await crashed.read('f'), (await crashed.stat('f')).mode],
      [noise(9000), 0o600],
    );
    await volume.unmount();
  });

  describe('refusals', () => {
    const edited = async (tag, change) => {
      const { image } = await newDisk(2 * MIB);
      for (let at = 0; at < image.size; at += 2048) {
        const block = image.bytes.subarray(at, at + 2048);
        if (block.readUInt16LE(0) !== tag || block.readUInt16LE(2) !== 3) continue;
        change(block);
        reseal(block);
      }
      return image.bytes;
    };
    const CASES = {
      'a pressed disc': [() => buildUdf([]).bytes, /like a pressed disc; .*format\(NEW/],
      'a write-once disc': [() => buildUdf([], { layout: 'virtual' }).bytes, /write-once disc/],
      'a protected volume': [() => edited(6, (block) => (block[242] = 2)), /write-protect/],
      'a volume left open': [
        () => edited(9, (block) => (block[28] = 0)),
        /not unmounted cleanly.*journal: PATH.*give up for good.*check\(.*repair: true/,
      ],
      'a bitmap that frees the root': [
        () => edited(264, (block) => block.fill(0xff, 24, 100)),
        /marked free.*check\(.*repair: true/,
      ],
      'an image cut short': [
        async () => (await newDisk(2 * MIB)).image.bytes.subarray(0, 1.5 * MIB),
        /cut short/,
      ],
    };
    for (const [name, [make, message]] of Object.entries(CASES)) {
      it(`will not write ${name}, says why, and touches nothing`, async () => {
        const disk = new CrashDisk(await make());
        await assert.rejects(mountWritable(disk), { code: 'EROFS', message });
        assert.deepEqual(disk.events, []);
      });
    }
  });

  describe('the journal', () => {
    async function crashedDisk() {
      const disk = await newDisk(2 * MIB);
      const volume = await mountWritable(disk);
      for (const name of ['one', 'two', 'three']) {
        await volume.put(name, noise(5000, name));
        await volume.fsync(name);
      }
      const crashed = disk.after(Infinity, 'keep');
      await volume.unmount();
      return crashed;
    }
    const FIRST_EPOCH = 4096 + MIB;
    const SPOILERS = {
      "another volume's": async () => (await crashedDisk()).journal.bytes,
      'one from before another system wrote': ({ image, journal }) => {
        const block = image.bytes.subarray(journal.bytes.readUInt32LE(36) * 2048).subarray(0, 2048);
        block[24] ^= 1;
        reseal(block);
        return journal.bytes;
      },
      'one that is cut short': ({ journal }) => journal.bytes.subarray(0, FIRST_EPOCH + 300),
      'one with a damaged header': ({ journal }) => journal.bytes.fill(7, 33, 34),
      'one with a damaged record': ({ journal }) =>
        journal.bytes.fill(0xa5, FIRST_EPOCH + 500, FIRST_EPOCH + 504),
      'a file that is no journal': () => noise(9000),
    };
    for (const [name, spoil] of Object.entries(SPOILERS)) {
      it(`never applies ${name}`, async () => {
        const crashed = await crashedDisk();
        const disk = new CrashDisk(crashed.image.bytes, await spoil(crashed));
        const volume = await mountReadOnly(disk);
        assert.match(volume.warnings[0], /journal is not applied/);
        assert.deepEqual(await volume.names(), []);
        await assert.rejects(mountWritable(disk), /cannot be applied.*check\(.*repair: true/);
        assert.deepEqual(disk.events, []);
      });
    }

    it('shares one commit among fsyncs that wait together', async () => {
      const disk = await newDisk(2 * MIB);
      const volume = await mountWritable(disk);
      const ids = [];
      for (let count = 0; count < 30; count++) ids.push((await volume.create(`f${count}`)).id);
      disk.journal.calls = [];
      await Promise.all(ids.map((id) => volume.fs.fsync(id)));
      assertBetween(disk.journal.ranges('sync').length, 1, 2);
      await volume.unmount();
    });
  });
});
