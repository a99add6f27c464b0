// Which volume an image opens as, now that FAT is one; and El Torito's boot images.

import assert from 'node:assert/strict';
import { readFileSync, writeFileSync } from 'node:fs';
import { gzipSync } from 'node:zlib';
import { check, open } from 'discfs';
import { rawSectors } from '../support/cd-builder.js';
import { assertBytes, noise } from '../support/data.js';
import { gptDisk, mbrDisk, putMbr } from '../support/disk-builder.js';
import { changedBy, FAT_TOOLS, filled } from '../support/fat.js';
import { useServers } from '../support/http-server.js';
import { genisoimage } from '../support/iso-images.js';
import { discfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';
import { newDisk } from '../support/writable.js';

describe('choosing among FAT and the rest', () => {
  const [workspace, serve] = [useWorkspace(), useServers()];
  let fat, exfat;
  before(async function () {
    requires(this, ...FAT_TOOLS, 'genisoimage');
    [fat, exfat] = [
      await filled('FAT12', { f: noise(9000) }),
      await filled('exFAT', { e: noise(9) }),
    ];
  });
  function saved(bytes) {
    writeFileSync(workspace.path('image'), bytes);
    return workspace.path('image');
  }
  /** The root's files and the warnings. */
  async function shown(image, options) {
    const [files, warnings] = [{}, []];
    const location = Buffer.isBuffer(image) ? saved(image) : image;
    const disc = await open(location, { ...options, onWarning: (text) => warnings.push(text) });
    for (const name of await disc.readdir('/')) files[name] = await disc.readFile(name);
    await disc.close();
    return { type: disc.info.type, files, warnings };
  }

  it('takes UDF or ISO 9660 before FAT in an earlier partition, unless told', async () => {
    const discs = { udf: (await newDisk(2 ** 20)).image.bytes, iso9660: await genisoimage({}) };
    for (const [type, bytes] of Object.entries(discs)) {
      const disk = gptDisk([fat, exfat, bytes]);
      assert.deepEqual(await shown(disk), { type, files: {}, warnings: [] });
      for (const options of [{ type: 'fat' }, { partition: 1 }])
        assert.deepEqual((await shown(disk, options)).files, { f: noise(9000) });
      assert.equal((await shown(disk, { type: 'exfat' })).type, 'exfat');
    }
  });

  it('takes the first FAT partition, and names the others', async () => {
    const disk = mbrDisk([Buffer.alloc(4096), exfat, fat], { logical: true });
    const { type, warnings } = await shown(disk);
    assert.equal(type, 'exfat');
    assert.deepEqual(warnings, [
      'showing partition 5; choose another volume with { partition: 6 }',
    ]);
    await assert.rejects(check(saved(disk)), /choose one with \{ partition: 5 \} or 6/);
  });

  it('finds FAT on a disk of 4 KiB sectors, compressed, and by URL', async () => {
    const disk = mbrDisk([fat], { sectorBytes: 4096 });
    for (const image of [disk, gzipSync(disk), (await serve(disk)).url])
      assert.deepEqual((await shown(image)).files, { f: noise(9000) });
  });

  it('says what an image holds when --type names something else', async () => {
    await assert.rejects(
      shown(fat, { type: 'exfat' }),
      /holds FAT, not exFAT; leave out \{ type \}/,
    );
    await assert.rejects(shown(exfat, { type: 'udf' }), /holds exFAT, not UDF/);
    await assert.rejects(shown(await genisoimage({}), { type: 'fat' }), /holds ISO 9660, not FAT/);
  });

  it("takes no old FAT for live, and gives the way to another system's partition", async () => {
    const ntfs = Buffer.alloc(8192);
    ntfs.write('NTFS    ', 3);
    const repartitioned = mbrDisk([ntfs, Buffer.alloc(fat.length)]);
    fat.copy(repartitioned, 0, 0, 446);
    const recipe =
      /run: mount\(\S+, DIR, \{ raw: true, partition: 1 \}\) && ntfs-3g -o ro DIR\/partition1.raw DIR2$/;
    await assert.rejects(shown(repartitioned), recipe);
    await assert.rejects(shown(mbrDisk([ntfs, fat]), { partition: 1 }), recipe);
    const reformatted = Buffer.concat([ntfs.subarray(0, 512), exfat.subarray(512)]);
    await assert.rejects(shown(reformatted), /NTFS .* ntfs-3g -o ro DIR\/image.raw/);
  });

  it('does not write a FAT of the whole disk over partitions that it does not know', async () => {
    const disk = putMbr(Buffer.from(fat).fill(0, 446, 510), 0, [{ first: 500, count: 100 }]);
    assert.equal((await shown(disk)).type, 'fat');
    await assert.rejects(shown(disk, { writable: true }), /MBR partitions \(1: unknown\)/);
  });

  it('warns of a damaged partition that it passes over', async () => {
    const broken = Buffer.from(exfat).fill(1, 200, 13 * 512);
    const { type, warnings } = await shown(mbrDisk([broken, fat]));
    assert.equal(type, 'fat');
    assert.match(warnings.join(), /boot region of partition 1 .* is damaged/);
  });

  it('opens FAT that was made over UDF', async () => {
    const bytes = changedBy((await newDisk(40 * 2 ** 20)).image.bytes, 'mkfs.fat -F 32 "$1"');
    assert.deepEqual(await shown(bytes), { type: 'fat', files: {}, warnings: [] });
    assert.equal((await check(saved(bytes), { repair: true })).status, 'clean');
    assertBytes(readFileSync(workspace.path('image')), bytes);
    assert.equal((await check(saved(mbrDisk([bytes])))).status, 'clean');
  });

  describe('El Torito', () => {
    const loader = noise(5000, 'loader');
    let floppy, disk;
    const master = (...options) =>
      genisoimage(
        { boot: { loader, efi: fat, floppy, disk } },
        ...'-b boot/loader -no-emul-boot -boot-load-size 4 -boot-info-table'.split(' '),
        ...'-eltorito-alt-boot -e boot/efi -no-emul-boot -boot-load-size 1'.split(' '),
        ...'-eltorito-alt-boot -b boot/floppy'.split(' '),
        ...'-eltorito-alt-boot -b boot/disk -hard-disk-boot -no-boot'.split(' '),
        ...options,
      );
    before(async () => {
      const blank = changedBy(Buffer.alloc(1440 * 1024), 'mkfs.fat "$1"');
      floppy = await filled('FAT12', { dos: noise(7) }, blank);
      const partition = { type: 1, first: 1, count: fat.length / 512 };
      disk = putMbr(Buffer.concat([Buffer.alloc(512), fat]), 0, [partition]);
    });

    for (const [what, options, dump] of [
      ['listed', [], (iso) => iso],
      ['hidden', ['-hide', 'boot'], (iso) => iso],
      ['in raw sectors', [], rawSectors],
    ]) {
      it(`shows boot images that are ${what} at their true sizes, and opens them`, async () => {
        const image = saved(dump(await master(...options)));
        const { files } = await shown(image, { raw: true });
        assertBytes(files['boot1.img'].subarray(64), loader.subarray(64));
        for (const [index, bytes] of [fat, floppy, disk].entries())
          assertBytes(files[`boot${index + 2}.img`], bytes);
        for (const [boot, name] of Object.entries({ 2: 'f', 3: 'dos', 4: 'f' }))
          assert.deepEqual(Object.keys((await shown(image, { boot: Number(boot) })).files), [name]);
        await assert.rejects(shown(image, { boot: 1 }), /boot image 1 of .* is not a UDF/);
        await assert.rejects(shown(image, { boot: 5 }), /no boot image 5: it has 1, 2, 3, 4$/);
      });
    }

    it('lists them in info', async () => {
      const text = await discfs('info', saved(await master()));
      assert.match(text, /^boot 1: +bios, 4\.9 KiB at byte \d+$/m);
      assert.match(text, /^boot 2: +efi, 512(\.0)? KiB at byte \d+$/m);
      assert.match(text, /^boot 3: +bios, 1\.4 MiB at byte \d+, as a floppy$/m);
      assert.match(text, /^boot 4: .* as a disk, not bootable$/m);
    });

    it('warns of a damaged catalogue, and shows the rest', async () => {
      const iso = await master();
      iso.writeUInt32LE(2 ** 31, 17 * 2048 + 71);
      const { files, warnings } = await shown(iso, { raw: true });
      assert.deepEqual(Object.keys(files), ['image.raw']);
      assert.match(warnings.join(), /boot catalogue .* is damaged/);
    });
  });
});
