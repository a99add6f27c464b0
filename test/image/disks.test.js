import assert from 'node:assert/strict';
import { readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { readdir, writeFile } from 'node:fs/promises';
import { gzipSync } from 'node:zlib';
import { concatenate, JoinedImage, sliceOf } from '../../dist/image/joined-image.js';
import { noise } from '../support/data.js';
import { gptDisk, mbrDisk, putMbr } from '../support/disk-builder.js';
import { genisoimage, readImage } from '../support/iso-images.js';
import { MemoryImage } from '../support/memory-image.js';
import { discfs, run } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { buildUdf, MAIN_SEQUENCE, RESERVE_SEQUENCE } from '../support/udf-builder.js';
import { useWorkspace } from '../support/workspace.js';

const TREE = { U: noise(30_000) };
const udfDisc = (options, tree = TREE) =>
  buildUdf(
    Object.entries(tree).map(([name, data]) => ({ name, data })),
    options,
  );
const bootSector = (offset, magic) =>
  putMbr(Buffer.concat([Buffer.alloc(offset), Buffer.from(magic)], 8192), 0, []);
const NTFS = bootSector(3, 'NTFS    ');

describe('finding the volume', () => {
  const workspace = useWorkspace();
  const save = (bytes, name = 'disk') => (
    writeFileSync(workspace.path(name), bytes),
    workspace.path(name)
  );
  const assertReads = async (image, options, warning, expected = TREE) => {
    const { tree, warnings } = await readImage(
      typeof image === 'string' ? image : save(image),
      options,
    );
    assert.deepEqual(tree, expected);
    assert.match(warnings.join('\n'), warning ?? /^$/);
  };

  describe('on a whole disk', () => {
    for (const sectorBytes of [512, 4096]) {
      for (const [name, build] of Object.entries({ MBR: mbrDisk, GPT: gptDisk })) {
        it(`looks into the partitions of ${name} with sectors of ${sectorBytes}${slowUnless(sectorBytes === 512 || name === 'GPT')}`, async () => {
          const volume = udfDisc({ blockSize: sectorBytes }).bytes;
          const disk = build([NTFS, volume], { sectorBytes });
          await assertReads(disk);
          await assertReads(disk, { partition: 2 });
          await assertReads(disk, { offset: disk.indexOf(volume) });
          await assertReads(disk, { raw: true }, undefined, {
            'image.raw': disk,
            'partition1.raw': NTFS,
            'partition2.raw': volume,
          });
          await assert.rejects(
            readImage(save(disk), { partition: 1 }),
            /partition 1 of .* looks like an NTFS/,
          );
          await assert.rejects(
            readImage(save(disk), { partition: 3 }),
            /no partition 3: it has 1, 2/,
          );
        });
      }
    }

    it('numbers logical partitions from 5, and names the volumes it passed over', async () => {
      const other = { V: noise(3) };
      const disk = mbrDisk([NTFS, udfDisc().bytes, udfDisc({}, other).bytes], { logical: true });
      await assertReads(disk, {}, /showing partition 5; .* { partition: 6 }/);
      await assertReads(disk, { partition: 6 }, undefined, other);
    });

    it('ends a chain of logical partitions that loops', async () => {
      const disk = putMbr(Buffer.alloc(8192), 0, [{ type: 5, first: 1, count: 15 }]);
      for (const at of [512, 1024])
        putMbr(disk, at, [
          { first: 4, count: 1 },
          { type: 5, first: 1, count: 1 },
        ]);
      const { tree } = await readImage(save(disk), { raw: true });
      assert.deepEqual(Object.keys(tree), ['image.raw', 'partition5.raw', 'partition6.raw']);
    });

    it('gives the sizes of the whole disk when it ends within a partition', async function () {
      requires(this, 'genisoimage');
      const iso = await genisoimage(TREE);
      const disk = mbrDisk([iso]);
      const end = disk.indexOf(iso) + iso.length;
      const warning = RegExp(`disk is cut short: ${end - 9000} bytes of at least ${end}`);
      await assertReads(disk.subarray(0, end - 9000), {}, warning, { U: { code: 'EIO' } });
    });

    it("uses a GPT's backup", () =>
      assertReads(gptDisk([udfDisc().bytes]).fill(1, 1060, 1061), {}, /GPT .* backup/));

    it('takes a volume that starts at byte 0 beside a table', async function () {
      requires(this, 'genisoimage');
      for (const volume of [udfDisc({ blockSize: 512 }).bytes, await genisoimage(TREE)]) {
        await assertReads(putMbr(volume, 0, [{ first: 0, count: volume.length / 512 }]));
        await assertReads(putMbr(volume, 0, [{ type: 0xef, first: 100, count: 8 }]));
      }
    });

    it('prefers a partition to the remains of the image that the disk once held', async function () {
      requires(this, 'genisoimage');
      const disk = mbrDisk([udfDisc().bytes]);
      (await genisoimage({ OLD: noise(1e6) })).copy(disk, 512, 512, 128 * 512);
      await assertReads(disk);
    });

    it('reads a block device', async function () {
      requires(this, 'root', 'losetup');
      const device = (
        await run('losetup', ['--find', '--show', save(gptDisk([udfDisc().bytes]))])
      ).trim();
      await assertReads(device).finally(() => run('losetup', ['--detach', device]));
    });

    it('lets a writer have one raw file, and keeps it within its partition', async function () {
      requires(this, 'fuse');
      const disk = mbrDisk([NTFS, noise(4096)]);
      const whole = await workspace.mount(save(disk), '--raw', '--rw');
      assert.deepEqual(await readdir(whole), ['image.raw']);
      await discfs('unmount', whole);
      const part = await workspace.mount(
        workspace.path('disk'),
        '--raw',
        '--rw',
        '--partition',
        '2',
      );
      await writeFile(`${part}/partition2.raw`, noise(4096, 'new'), { flag: 'r+' });
      await assert.rejects(writeFile(`${part}/partition2.raw`, 'x', { flag: 'a' }), {
        code: 'ENOSPC',
      });
      await discfs('unmount', part);
      assert.deepEqual(readFileSync(workspace.path('disk')), mbrDisk([NTFS, noise(4096, 'new')]));
    });
  });

  describe('in numbered parts', () => {
    const split = (bytes, nameOf, size = 200_001) =>
      Array.from({ length: Math.ceil(bytes.length / size) }, (_, at) =>
        save(bytes.subarray(at * size, (at + 1) * size), nameOf(at)),
      );
    for (const nameOf of [
      (at) => `d.iso.00${at + 1}`,
      (at) => `d.0${at}`,
      (at) => `d.iso.${at}`,
      (at) => `d.part${at + 1}.iso`,
      (at) => `d.iso.a${'abcdef'[at]}`,
    ])
      it(`joins ${nameOf(0)} and those after it`, () =>
        assertReads(split(udfDisc().bytes, nameOf)[0]));

    it('keeps later parts in place when one is short or missing', async function () {
      requires(this, 'genisoimage');
      const tree = { A: noise(9), M: noise(900_000), Z: noise(99) };
      const parts = split(await genisoimage(tree), (at) => `d.00${at + 1}`);
      truncateSync(parts[2], 5);
      await assertReads(parts[0], {}, /d.003 is cut short: 5 bytes of 200001/, {
        ...tree,
        M: { code: 'EIO' },
      });
      rmSync(parts[2]);
      await assertReads(parts[0], {}, /d.003 is missing/, { ...tree, M: { code: 'EIO' } });
      await assert.rejects(readImage(parts[1]), /name the first/);
    });

    it('does not start at part 1 when there is a part 0', async () => {
      for (const stem of ['d.iso', 'd-1.iso']) {
        const parts = split(noise(30), (at) => `${stem}.00${at}`, 10);
        await assertReads(parts[1], { raw: true }, undefined, {
          'image.raw': noise(30).subarray(10, 20),
        });
      }
    });

    it("sums the parts' counters, but not their latencies", () => {
      const parts = [30, 50].map((latencyMicroseconds) =>
        Object.assign(new MemoryImage(noise(9)), {
          statistics: () => ({ source: { requests: 2, latencyMicroseconds } }),
        }),
      );
      assert.deepEqual(concatenate('', parts).statistics(), {
        source: { requests: 4, latencyMicroseconds: 50 },
      });
    });

    it('does not join the discs of a set', async () => {
      const { bytes } = udfDisc();
      save(bytes, 'set.part2.iso');
      await assertReads(save(bytes, 'set.part1.iso'), { raw: true }, undefined, {
        'image.raw': bytes,
      });
    });

    it('passes hints, pace and holes through', async () => {
      const [hint, pace, seen] = [{ isBulk: true }, { windowBytes: 1 }, []];
      const source = Object.assign(new MemoryImage(noise(100)), {
        read: async (_, offset, given) => void seen.push([offset, given]),
        pace: () => pace,
        seek: async (offset, kind) => (kind === 'hole' ? Math.max(offset, 40) : 100),
      });
      const slice = sliceOf(source, 30, 50);
      await slice.read([Buffer.alloc(5)], 2, hint);
      assert.deepEqual(
        [seen, slice.pace(), await slice.seek(0, 'hole'), await slice.seek(10, 'data')],
        [[[32, hint]], pace, 10, 50],
      );
      assert.equal(new JoinedImage('', []).pace, undefined);
    });
  });

  describe('with UDF', () => {
    it('prefers it to ISO 9660, and falls back with a warning', async function () {
      requires(this, 'genisoimage');
      const image = await genisoimage({ ...TREE, STUB: noise(1) }, '-udf', '-hide', 'U');
      await assertReads(image, {}, undefined, { ...TREE, STUB: noise(1) });
      await assertReads(image, { type: 'iso9660' }, undefined, { STUB: noise(1) });
      image.fill(0xff, 32 * 2048, 64 * 2048);
      await assertReads(image, {}, /UDF volume .* unusable.*ISO 9660 side/, { STUB: noise(1) });
      await assert.rejects(readImage(save(image), { type: 'udf' }), /UDF volume .* unusable/);
    });

    it('says when it had to use the anchor at the end', () => {
      const disc = udfDisc();
      disc.blocks.delete(256);
      return assertReads(disc.bytes, {}, /no usable anchor at block 256/);
    });

    it('says why when there is nothing to fall back to', () => {
      const disc = udfDisc();
      for (const block of [MAIN_SEQUENCE, RESERVE_SEQUENCE]) disc.corrupt(block + 2);
      return assert.rejects(readImage(save(disc.bytes)), {
        code: 'EIO',
        message: /unusable: the volume descriptor/,
      });
    });

    it('takes recognition descriptors 2048 bytes apart on 4 KiB sectors', () => {
      const { bytes } = udfDisc({ blockSize: 4096 });
      bytes.fill(0, 32768, 45056);
      ['BEA01', 'NSR03', 'TEA01'].forEach((name, at) =>
        bytes.write(`${name}\x01`, 32769 + 2048 * at),
      );
      return assertReads(mbrDisk([bytes], { sectorBytes: 4096 }));
    });

    it('lists its sessions, shows any, and falls back from a damaged last one', async function () {
      requires(this, 'genisoimage');
      let image = Buffer.alloc(0);
      const starts = [];
      for (const name of ['A', 'B', 'C']) {
        const later = starts.length > 0 ? ['-C', `0,${image.length / 2048}`] : [];
        starts.push(image.length / 2048);
        image = Buffer.concat([
          image,
          await genisoimage({ [name]: noise(5, name) }, '-udf', '-V', name, ...later),
        ]);
      }
      const { sessions } = JSON.parse(await discfs('info', '--json', save(image)));
      assert.deepEqual(
        sessions,
        starts.map((start, at) => ({ number: at + 1, start, label: 'ABC'[at] })),
      );
      await assertReads(image, {}, undefined, { C: noise(5, 'C') });
      await assertReads(image, { session: 2 }, undefined, { B: noise(5, 'B') });
      image.fill(0, (starts[2] + 257) * 2048, (starts[2] + 260) * 2048);
      await assertReads(image, {}, /last session is unusable.*showing session 2/, {
        B: noise(5, 'B'),
      });
    });
  });

  const STRANGERS = {
    'an NTFS file system': NTFS,
    'a FAT file system': bootSector(82, 'FAT32   '),
    'gzip data \\(take it out of what holds it first\\)': gzipSync(gzipSync(noise(5000))),
    'an HTML page': '\ufeff\n<!DOCTYPE html><title>404 Not Found</title>',
    'GPT partitions \\(1: an NTFS file system\\)': gptDisk([NTFS]),
    'starts with zeros': Buffer.alloc(1e6),
  };
  for (const [what, bytes] of Object.entries(STRANGERS))
    it(`refuses ${what}`, () =>
      assert.rejects(readImage(save(bytes)), {
        code: 'EINVAL',
        message: RegExp(`${what}.*{ raw: true }`),
      }));
});
