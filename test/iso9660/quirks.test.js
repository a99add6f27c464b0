// Departures from ISO 9660 that other readers put up with.

import assert from 'node:assert/strict';
import { rawSectors } from '../support/cd-builder.js';
import { noise } from '../support/data.js';
import { genisoimage, recordOf, replaceAll, setBoth, useDiscs } from '../support/iso-images.js';
import { discfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const SECTOR = 2048;
const PRIMARY = 16 * SECTOR;
const PLAIN = { 'A.TXT': noise(5000), D: { 'C.TXT': noise(2048) }, EMPTY: Buffer.alloc(0) };
const MIXED = { 'Read me': noise(10), folder: { inner: noise(20) } };
const rootOf = (image, descriptor = PRIMARY) => image.readUInt32LE(descriptor + 158) * SECTOR;

/** The offsets of all records under a directory, up to the first gap in each. */
function recordsUnder(image, directory = rootOf(image)) {
  const records = [];
  for (let at = directory; image[at] > 0; at += image[at]) {
    records.push(at);
    if (image[at + 25] & 2 && image[at + 33] > 1)
      records.push(...recordsUnder(image, image.readUInt32LE(at + 2) * SECTOR));
  }
  return records;
}

function toHighSierra(image) {
  for (const at of recordsUnder(image)) image.set([image[at + 25], 0], at + 24);
  const old = Buffer.from(image.subarray(PRIMARY, PRIMARY + SECTOR));
  image.fill(0, PRIMARY, PRIMARY + 2 * SECTOR);
  old.copy(image, PRIMARY + 8, 0, 140);
  old.copy(image, PRIMARY + 180, 156, 190);
  image.write('1988010203040500', PRIMARY + 790);
  image.write('\x01CDROM', PRIMARY + 8, 'latin1');
  image.write('\xffCDROM', PRIMARY + SECTOR + 8, 'latin1');
  return image;
}

describe('unusual ISO 9660', () => {
  const workspace = useWorkspace();
  const { save, assertReads } = useDiscs(workspace);
  beforeEach(function () {
    requires(this, 'genisoimage');
  });

  it('reads High Sierra, however its sectors are stored, with times that have no zone', async () => {
    const image = await genisoimage(PLAIN, '-V', 'SIERRA');
    image.set([88, 1, 2, 3, 4, 5], recordOf(image, 'D') + 18);
    image.set([88, 1, 2, 3, 4, 5], image.readUInt32LE(recordOf(image, 'D') + 2) * SECTOR + 18);
    toHighSierra(image);
    for (const stored of [
      image,
      rawSectors(image),
      rawSectors(image, { kind: 'form1', size: 2336 }),
    ]) {
      const { label, created } = await assertReads(stored, PLAIN);
      assert.deepEqual([label, created], ['SIERRA', '1988-01-02T03:04:05.000Z']);
    }
    assert.match(await discfs('ls', '-l', save(image)), /1988-01-02T03:04:05Z D\n/);
  });

  const BYTE_ORDERS = {
    'is blank in every record': (image) => {
      for (const at of recordsUnder(image))
        image.fill(0, at + 6, at + 10).fill(0, at + 14, at + 18);
    },
    'is stale in a file that was moved and grown': (image) => {
      const at = recordOf(image, 'A.TXT;1');
      image.writeUInt32BE(7, at + 6);
      image.writeUInt32BE(7, at + 14);
    },
    "is wrong in a directory's entry": (image) => image[recordOf(image, 'D') + 9]++,
    'is blank in the descriptor': (image) => image.fill(0, PRIMARY + 84, PRIMARY + 88),
  };
  for (const [what, inflict] of Object.entries(BYTE_ORDERS)) {
    it(`warns once where the second byte order ${what}`, async () => {
      const image = await genisoimage(PLAIN);
      inflict(image);
      await assertReads(image, PLAIN, /two byte orders/);
    });
  }

  it('takes Joliet where Rock Ridge has no names, and otherwise keeps Rock Ridge', async () => {
    const nameless = async (tree, ...options) => {
      const image = await genisoimage(tree, '-R', ...options);
      for (const at of recordsUnder(image)) {
        const entry = image.subarray(at, at + image[at]).indexOf('NM', 34);
        if (entry > 0) image.write('PD', at + entry);
      }
      return image;
    };
    await assertReads(await nameless(MIXED, '-J'), MIXED, /no names; using .*joliet/);
    await assertReads(await nameless({ ...PLAIN, L: 'A.TXT' }), { ...PLAIN, L: 'A.TXT' });
  });

  it('takes the tree that has files where another is empty', async () => {
    const emptied = async (descriptor, tree, ...options) => {
      const image = await genisoimage(tree, '-J', ...options);
      const root = rootOf(image, descriptor);
      return image.fill(0, recordsUnder(image, root)[2], root + SECTOR);
    };
    await assertReads(await emptied(PRIMARY, MIXED, '-R'), MIXED, /is empty; using .*joliet/);
    await assertReads(await emptied(PRIMARY + SECTOR, PLAIN), PLAIN, /is empty; using .*plain/);
    assert.equal((await assertReads(await genisoimage({}, '-R', '-J'), {})).names, 'rock-ridge');
  });

  it('reads Rock Ridge that its root does not declare, unless there is Joliet', async () => {
    const undeclared = async (tree, ...options) =>
      replaceAll(await genisoimage(tree, '-R', ...options), 'SP\x07\x01', 'PD');
    const tree = { ...MIXED, link: 'folder' };
    await assertReads(await undeclared(tree), tree, /does not declare/);
    assert.equal((await assertReads(await undeclared(MIXED, '-J'), MIXED)).names, 'joliet');
  });

  it('drops the NUL that ends a name', async () => {
    const padded = async (option, from, to) =>
      replaceAll(await genisoimage({ abcqq: noise(1) }, ...option), from, to);
    await assertReads(await padded([], 'QQ.;1', '.;1\0\0'), { ABC: noise(1) });
    await assertReads(await padded(['-R'], 'qq', '\0\0'), { abc: noise(1) });
    await assertReads(await padded(['-J'], '\0q\0q', '\0\0\0\0'), { abc: noise(1) });
  });

  it('reads records that go on into the next sector', async () => {
    const tree = Object.fromEntries(
      Array.from({ length: 150 }, (_, at) => [`F${1000 + at}`, noise(at)]),
    );
    const image = await genisoimage(tree);
    const [root, size] = [rootOf(image), image.readUInt32LE(PRIMARY + 166)];
    const records = [];
    for (let at = root; at < root + size; at += image[at] || SECTOR - (at % SECTOR))
      records.push(Buffer.from(image.subarray(at, at + image[at])));
    Buffer.concat(records).copy(image.fill(0, root, root + size), root);
    assert.ok(recordsUnder(image).some((at) => (at % SECTOR) + image[at] > SECTOR));
    await assertReads(image, tree);
  });

  it("finds its descriptors behind another standard's", async () => {
    const image = await genisoimage(PLAIN);
    image.copy(image, PRIMARY + 3 * SECTOR, PRIMARY, PRIMARY + 2 * SECTOR);
    for (const [index, name] of ['BEA01', 'BOOT2', 'TEA01'].entries())
      image.write(`\0${name}`, PRIMARY + index * SECTOR);
    await assertReads(image, PLAIN);
  });

  const HARMLESS = {
    'no terminator': (image) => image.fill(0, PRIMARY + SECTOR, PRIMARY + 2 * SECTOR),
    'a second primary descriptor': (image) =>
      image.copy(image, PRIMARY + SECTOR, PRIMARY, PRIMARY + 156),
    "Joliet's escape in the primary descriptor": (image) => image.write('%/E', PRIMARY + 88),
    'junk in reserved fields': (image) =>
      image.fill(' ', PRIMARY + 72, PRIMARY + 80).fill(' ', PRIMARY + 881, PRIMARY + SECTOR),
    'a volume size of 0': (image) => setBoth(image, PRIMARY + 80, 0),
    'no path tables': (image) => image.fill(0, PRIMARY + 132, PRIMARY + 156),
    'a wrong length in the root record': (image) => (image[PRIMARY + 156] = 48),
    'no volume numbers': (image) =>
      recordsUnder(image).forEach((at) => image.fill(0, at + 28, at + 32)),
    'no dates': (image) => recordsUnder(image).forEach((at) => image.fill(0xff, at + 18, at + 25)),
    'junk in the byte after a name': (image) => (image[recordOf(image, 'EMPTY.;1') + 41] = 0x20),
    'an empty file that lies nowhere': (image) =>
      setBoth(image, recordOf(image, 'EMPTY.;1') + 2, 2 ** 32 - 16),
    'a directory whose size is not whole sectors': (image) =>
      setBoth(image, rootOf(image) + 10, 300),
  };
  for (const [what, inflict] of Object.entries(HARMLESS)) {
    it(`takes no notice of ${what}`, async () => {
      const image = await genisoimage(PLAIN);
      inflict(image);
      await assertReads(image, PLAIN);
    });
  }

  it("says how to open the volume on a PlayStation 2 disc's second layer", async () => {
    const [first, second] = [await genisoimage(MIXED, '-udf'), await genisoimage(PLAIN, '-udf')];
    const image = save(Buffer.concat([first, second.subarray(PRIMARY)]));
    const [, offset] = /^second layer: .*--offset (\d+)$/m.exec(await discfs('info', image));
    assert.equal(await discfs('ls', image), 'Read me\nfolder\n');
    assert.equal(await discfs('ls', '--offset', offset, image, 'D'), 'C.TXT\n');
    assert.equal(JSON.parse(await discfs('info', '--json', save(first))).secondLayer, null);
  });
});
