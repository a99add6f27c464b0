import assert from 'node:assert/strict';
import { closeSync, ftruncateSync, openSync, readFileSync, writeFileSync } from 'node:fs';
import { open } from '../../dist/api/index.js';
import { CacheManager } from '../../dist/ccm/cache-manager.js';
import { openIso9660 } from '../../dist/iso9660/iso-driver.js';
import { noise } from '../support/data.js';
import {
  genisoimage,
  readImage,
  recordOf,
  setBoth,
  writeTree,
  xorriso,
} from '../support/iso-images.js';
import { MemoryImage } from '../support/memory-image.js';
import { run, shell } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { expectedLines, linesOf, samplesOf, tierOf } from '../support/samples.js';
import { useWorkspace } from '../support/workspace.js';

const SECTOR = 2048;
const MANY = Object.fromEntries(
  Array.from({ length: 150 }, (_, at) => [`F${1000 + at}`, noise(at)]),
);
const PLAIN = { 'A.TXT': noise(5000), B: noise(1), D: { 'C.TXT': noise(2048) } };
const POSIX = {
  'Mixed Case é日.tar.gz': noise(3000),
  ['n'.repeat(255)]: noise(3),
  empty: Buffer.alloc(0),
  link: '../a/./b',
  absolute: '/etc/hostname',
  1: { 2: { 3: { 4: { 5: { 6: { 7: { 8: { 9: { deep: noise(9) } } } } } } } } },
  many: MANY,
};

describe('ISO 9660', () => {
  const workspace = useWorkspace();
  const save = (bytes) => (writeFileSync(workspace.path('disc'), bytes), workspace.path('disc'));
  const read = (bytes, options) => readImage(save(bytes), options);
  const assertReads = async (bytes, tree, options) => {
    const result = await read(bytes, options);
    assert.deepEqual([result.tree, result.warnings], [tree, []]);
    return result.info;
  };
  beforeEach(function () {
    requires(this, 'genisoimage', 'xorriso');
  });

  for (const level of ['1', '2', '3']) {
    it(`reads level ${level} without versions or trailing dots`, async () => {
      const info = await assertReads(
        await genisoimage(PLAIN, '-iso-level', level, '-V', 'L'),
        PLAIN,
      );
      assert.deepEqual([info.type, info.names, info.label], ['iso9660', 'plain', 'L']);
    });
  }

  it('matches plain names in any case, and no others', async () => {
    const plain = await open(
      save(await genisoimage({ ...PLAIN, low: noise(4) }, '-allow-lowercase')),
    );
    assert.deepEqual(await plain.readFile('d/c.Txt'), PLAIN.D['C.TXT']);
    assert.deepEqual(await plain.readFile('LOW'), noise(4));
    await plain.close();
    const joliet = await open(save(await genisoimage(PLAIN, '-J')));
    await assert.rejects(joliet.stat('a.txt'), { code: 'ENOENT' });
    await joliet.close();
  });

  it('reads Joliet names of 103 characters, and shortens what Linux cannot hold', async () => {
    const tree = { ['é'.repeat(103)]: noise(1), ['x'.repeat(103)]: noise(2) };
    const image = await genisoimage(tree, '-J', '-joliet-long');
    assert.equal((await assertReads(image, tree)).names, 'joliet');
    const at = image.indexOf('\0x'.repeat(103));
    image.fill(Buffer.from('語', 'utf16le').swap16(), at, at + 206);
    const [name] = Object.keys((await read(image)).tree).filter((other) => other.startsWith('語'));
    assert.match(name, /^語{83}#[0-9A-F]{4}$/);
  });

  it('reads the long names of ISO 9660:1999', async () => {
    const tree = { [`Long ${'x'.repeat(150)}`]: noise(5) };
    await assertReads(
      await genisoimage(tree, '-iso-level', '4', '-input-charset', 'iso8859-1'),
      tree,
    );
  });

  it('prefers Rock Ridge, and puts relocated directories back', async () => {
    const { tree, info } = await read(await genisoimage(POSIX, '-R', '-J', '-joliet-long'));
    delete tree.rr_moved;
    assert.deepEqual([tree, info.names], [POSIX, 'rock-ridge']);
  });

  it('reads Rock Ridge behind XA fields, and links that span continuation areas', async () => {
    await assertReads(await genisoimage({ 'a b': noise(4) }, '-R', '-XA'), { 'a b': noise(4) });
    const tree = { ...POSIX, far: `${'x'.repeat(254)}/`.repeat(3) + 'end' };
    await assertReads(await xorriso(tree), tree);
  });

  it('skips no bytes in the record that declares the skip, cached or not', async () => {
    const image = await genisoimage({}, '-R', '-dir-mode', '0750');
    image[image.indexOf('SP\x07\x01\xbe\xef', 'latin1') + 6] = 3;
    const cache = new CacheManager({ size: 2 ** 20 });
    const { volume } = await openIso9660(new MemoryImage(image), cache, {}, assert.fail);
    const loaded = await volume.load(volume.rootId);
    const cached = volume.tryLoad(volume.rootId) ?? loaded;
    await volume.close();
    assert.deepEqual([loaded.attributes.mode, cached.attributes.mode], [0o750, 0o750]);
  });

  for (const version of ['off', 'on']) {
    it(`expands zisofs, with version 2 ${version}`, async () => {
      const tree = {
        z: Buffer.concat([Buffer.alloc(70_001, 'text'), Buffer.alloc(3e5), noise(40_000)]),
      };
      const image = await xorriso(
        tree,
        '-zisofs',
        `version_2=${version}`,
        '-set_filter_r',
        '--zisofs',
        '/',
        '--',
      );
      assert.ok(image.length < tree.z.length / 2);
      await assertReads(image, tree);
      image[image.indexOf(noise(40_000).subarray(20_000, 20_016))] ^= 1;
      assert.deepEqual((await read(image)).tree, { z: { code: 'EIO' } });
    });
  }

  it('joins extents that are not adjacent, past 4 GiB', async () => {
    const image = await genisoimage({
      P1: noise(SECTOR, 1),
      P2: noise(SECTOR, 2),
      P3: noise(9, 3),
    });
    const records = ['P1.;1', 'P2.;1', 'P3.;1'].map((name) => recordOf(image, name));
    for (const at of records) image.write('P1', at + 33);
    for (const at of records.slice(0, 2)) image[at + 25] |= 0x80;
    const middle = 2 ** 32 - SECTOR;
    setBoth(image, records[1] + 2, 1000);
    setBoth(image, records[1] + 10, middle);
    const fd = openSync(save(image), 'r+');
    ftruncateSync(fd, 1000 * SECTOR + middle);
    closeSync(fd);
    const disc = await open(workspace.path('disc'));
    const range = async (start, end) =>
      Buffer.concat(await disc.createReadStream('P1', { start, end }).toArray());
    assert.deepEqual(
      [await disc.readdir('/'), (await disc.stat('P1')).size],
      [['P1'], 2 ** 32 + 9],
    );
    assert.deepEqual(await range(0, SECTOR), Buffer.concat([noise(SECTOR, 1), Buffer.of(0)]));
    assert.deepEqual(await range(2 ** 32 - 1), Buffer.concat([Buffer.of(0), noise(9, 3)]));
    await assert.rejects(disc.readFile('P1'), { code: 'EFBIG' });
    await disc.close();
  });

  it('reads an interleaved file, after its extended attribute record', async () => {
    const data = noise(6 * SECTOR);
    const image = await genisoimage({ I: data });
    const at = recordOf(image, 'I.;1');
    image[at + 1] = image[at + 26] = image[at + 27] = 1;
    setBoth(image, at + 10, 3 * SECTOR);
    const blocks = [1, 3, 5].map((block) => data.subarray(block * SECTOR, (block + 1) * SECTOR));
    await assertReads(image, { I: Buffer.concat(blocks) });
  });

  it('gives each file a distinct name that stays in its directory', async () => {
    const image = await genisoimage({
      AAAA: noise(1),
      BBBB: noise(2),
      CCCC: noise(3),
      D: noise(4),
    });
    image.write('AAAA', recordOf(image, 'BBBB.;1') + 33);
    image.write('../\0', recordOf(image, 'CCCC.;1') + 33);
    image.write('.', recordOf(image, 'D.;1') + 33);
    const { tree } = await read(image);
    assert.match(Object.keys(tree).join(' '), /^AAAA AAAA#\d+ \.#\w{4}\.__ \.#\w{4}$/);
    assert.deepEqual(
      Object.values(tree),
      [1, 2, 3, 4].map((size) => noise(size)),
    );
  });

  it('reads no more to open a directory of many files than one of few', async () => {
    const bytesToOpen = async (tree) => {
      const image = new MemoryImage(await genisoimage(tree));
      const cache = new CacheManager({ size: 2 ** 20 });
      await (await openIso9660(image, cache, {}, assert.fail)).volume.close();
      return image.ranges('read').reduce((sum, [, length]) => sum + length, 0);
    };
    const names = Array.from({ length: 5000 }, (_, at) => [`F${at}`, Buffer.alloc(0)]);
    const few = { big: noise(200_000) };
    assert.ok(
      (await bytesToOpen({ ...few, ...Object.fromEntries(names) })) <= (await bytesToOpen(few)),
    );
  });

  describe('sessions', () => {
    for (const gap of [0, 777, 11_400]) {
      it(`shows the last, or the one asked for, across a gap of ${gap} sectors`, async () => {
        const first = await genisoimage({ OLD: noise(5) }, '-V', 'ONE');
        const start = first.length / SECTOR + gap;
        const second = await genisoimage(
          { NEW: noise(6) },
          '-V',
          'TWO',
          '-C',
          `0,${start}`,
          '-M',
          save(first),
        );
        const image = Buffer.concat([first, Buffer.alloc(gap * SECTOR), second]);
        assert.equal((await assertReads(image, { NEW: noise(6), OLD: noise(5) })).label, 'TWO');
        await assertReads(image, { OLD: noise(5) }, { session: 1 });
        await assert.rejects(read(image, { session: 3 }), /no session 3: it has sessions 1 to 2/);
      });
    }

    it("finds those behind xorriso's copy of the newest descriptors", async () => {
      const path = save(await xorriso({ old: noise(5) }));
      await run('xorriso', [
        '-dev',
        path,
        '-map',
        writeTree(workspace.path('t'), { new: noise(6) }),
        '/',
      ]);
      await assertReads(readFileSync(path), { new: noise(6), old: noise(5) });
      await assertReads(readFileSync(path), { old: noise(5) }, { session: 1 });
    });

    it('does not take an image stored in it, or appended to it, for one', async () => {
      const inner = await genisoimage(PLAIN);
      await assertReads(Buffer.concat([await genisoimage({ I: inner }), inner]), { I: inner });
    });
  });

  describe('damage', () => {
    it('serves what a cut-short image holds, and gives both sizes', async () => {
      const image = await genisoimage({ A: noise(3000), Z: noise(90_000) });
      const { tree, warnings } = await read(image.subarray(0, image.length - 50_001));
      assert.deepEqual(tree, { A: noise(3000), Z: { code: 'EIO' } });
      assert.match(
        warnings.join(),
        RegExp(`${image.length - 50_001} bytes of at least ${image.length}`),
      );
    });

    it('falls back to Joliet when the primary descriptor is lost', async () => {
      const image = (await genisoimage(PLAIN, '-R', '-J')).fill(0, 16 * SECTOR, 17 * SECTOR);
      const { tree, warnings } = await read(image);
      assert.deepEqual(tree, PLAIN);
      assert.match(warnings.join(), /primary volume descriptor is lost; using .*joliet/);
    });

    const ENTRY_FAULTS = {
      'an extent past the end': (image, at) => setBoth(image, at + 2, 2 ** 32 - 1),
      'junk for a record': (image, at) =>
        image.fill(0x55, at + 2, at + 6).fill(0x55, at + 18, at + 25),
      'a last extent that is missing': (image, at) => (image[at + 25] |= 0x80),
      'the flag of a directory': (image, at) => (image[at + 25] |= 2),
      'a name that never ends': (image, at) => {
        const entry = image.indexOf('PX', at + 38);
        image.write('CE\x1c\x01', entry);
        [1, 0, SECTOR].forEach((value, field) => setBoth(image, entry + 4 + 8 * field, value));
        image.fill(`NM\x40\x01\x01${'n'.repeat(59)}`, SECTOR, 2 * SECTOR);
      },
      'a continuation area that loops': (image, at) => {
        const entry = image.indexOf('PX', at + 38);
        image.write('CE\x1c\x01', entry);
        [Math.floor(entry / SECTOR), entry % SECTOR, 28].forEach((value, field) =>
          setBoth(image, entry + 4 + 8 * field, value),
        );
      },
    };
    for (const [fault, inflict] of Object.entries(ENTRY_FAULTS)) {
      it(`fails only the file with ${fault}`, async () => {
        const image = await genisoimage(PLAIN, '-R');
        inflict(image, recordOf(image, 'B.;1'));
        assert.deepEqual((await read(image)).tree, { ...PLAIN, B: { code: 'EIO' } });
      });
    }

    for (const options of [[], ['-R']]) {
      for (const length of [0, 7, 254]) {
        it(`keeps the neighbours of a record of length ${length} ${options}`, async () => {
          const image = await genisoimage(MANY, ...options);
          image[recordOf(image, 'F1005.;1')] = length;
          const { tree, warnings } = await read(image);
          assert.deepEqual({ ...tree, F1005: MANY.F1005 }, MANY);
          assert.ok(tree.F1005 || /some of its entries are lost/.test(warnings.join()));
        });
      }
    }

    it('says so when a sector in the middle of a directory is blank', async () => {
      const image = await genisoimage(MANY);
      const at = recordOf(image, 'F1070.;1');
      const { tree, warnings } = await read(
        image.fill(0, at - (at % SECTOR), at - (at % SECTOR) + SECTOR),
      );
      assert.deepEqual([tree.F1000, tree.F1070, tree.F1149], [MANY.F1000, undefined, MANY.F1149]);
      assert.match(warnings.join(), /some of its entries are lost/);
    });

    it('refuses a file that repeats extents to outgrow its image', async () => {
      const image = await genisoimage({ P1: noise(1), P2: noise(1), Z: noise(1) });
      const records = ['P1.;1', 'P2.;1'].map((name) => recordOf(image, name));
      image[records[0] + 25] |= 0x80;
      for (const at of records) {
        image.write('P1', at + 33);
        setBoth(image, at + 2, 0);
        setBoth(image, at + 10, image.length);
      }
      assert.deepEqual((await read(image)).tree, { P1: { code: 'EIO' }, Z: noise(1) });
    });

    it('refuses a directory that claims gigabytes, and no other', async () => {
      const image = await genisoimage(PLAIN);
      setBoth(image, image.readUInt32LE(recordOf(image, 'D') + 2) * SECTOR + 10, 2 ** 32 - 1);
      assert.deepEqual((await read(image)).tree, { ...PLAIN, D: { code: 'EIO' } });
    });
  });

  it('mounts with modes, owners, times and devices, and with nosuid and nodev', async function () {
    requires(this, 'fuse', 'root');
    const source = writeTree(workspace.path('tree'), { file: noise(9), dir: {} });
    await shell(
      'cd "$1"; mknod tty c 4 300; mknod disk b 8 1; mkfifo pipe; chown 12:34 file; chmod 4751 file; touch -d @1000000000 *',
      source,
    );
    await run('xorriso', ['-outdev', workspace.path('disc'), '-map', source, '/']);
    const mount = await workspace.mount(workspace.path('disc'));
    const describe = (directory) => shell('cd "$1"; stat -c "%n %f %u:%g %Y %t,%T" *', directory);
    assert.equal(await describe(mount), await describe(source));
    assert.match(await run('findmnt', ['-no', 'OPTIONS', mount]), /^ro,nosuid,nodev/);
  });

  for (const name of samplesOf('iso9660')) {
    it(`${name} matches its manifest${tierOf(name)}`, async function () {
      requires(this, 'fuse', 'xz');
      const mount = await workspace.mount(await workspace.sample(name));
      assert.deepEqual(linesOf(mount), expectedLines(name));
    });
  }
});
