import assert from 'node:assert/strict';
import { FileImage } from '../../dist/image/local/file-image.js';
import { noise } from '../support/data.js';
import { MemoryImage } from '../support/memory-image.js';
import { awkwardTree, contentsOf } from '../support/trees.js';
import { buildUdf, MAIN_SEQUENCE, putAnchor, RESERVE_SEQUENCE } from '../support/udf-builder.js';
import { dstring, extent, stamp, struct, tagged } from '../support/udf-descriptors.js';
import { openUdf } from '../support/volume.js';
import { useWorkspace } from '../support/workspace.js';
import { RARE_LAYOUTS } from './layouts.js';

const TREE = awkwardTree();

async function assertReadsTree(disc, warning) {
  const volume = await openUdf(disc);
  assert.deepEqual(await volume.snapshot(), contentsOf(TREE));
  if (warning) assert.match(volume.warnings.join('\n'), warning);
  else assert.deepEqual(volume.warnings, []);
  return volume;
}

describe('UDF volumes', () => {
  const workspace = useWorkspace();

  for (const blockSize of [512, 1024, 2048, 4096]) {
    for (const [name, options] of Object.entries({
      'a plain partition': { revision: 0x102 },
      ...RARE_LAYOUTS,
    })) {
      it(`reads ${name} with blocks of ${blockSize}`, async () => {
        const { info } = await assertReadsTree(buildUdf(TREE, { ...options, blockSize }));
        assert.equal(info.blockSize, blockSize);
      });
    }
  }

  it('reports each revision', async () => {
    for (const name of ['1.02', '1.50', '2.00', '2.01', '2.50', '2.60']) {
      const { info } = await openUdf(
        buildUdf([], { revision: parseInt(name.replace('.', ''), 16) }),
      );
      assert.equal(info.revision, name);
    }
  });

  it('does not take a partition number for a map index', () =>
    assertReadsTree(buildUdf(TREE, { partitionNumber: 8192, layout: 'metadata' })));

  it('reads blocks past 2^31', async () => {
    const disc = buildUdf(TREE, { blockSize: 512, skipBlocks: 2 ** 31 + 5 });
    const image = await FileImage.open(disc.save(workspace.path('huge.img')));
    await assertReadsTree(image).finally(() => image.close());
  });

  it('finds no volume in noise, zeros or a tiny file', async () => {
    for (const bytes of [noise(3e6), Buffer.alloc(3e6), noise(10)])
      assert.equal(await openUdf(bytes), undefined);
  });

  describe('anchors', () => {
    const withAnchorsAt = (choose, options) => {
      const disc = buildUdf(TREE, { start: 544, ...options });
      const last = disc.blockCount - 1 - (options?.paddingBlocks ?? 0);
      disc.blocks.delete(256);
      disc.blocks.delete(last);
      putAnchor(disc, choose(last));
      return disc;
    };
    it('needs only the one at 256', () => assertReadsTree(withAnchorsAt(() => 256)));
    it('needs only the one at 512', () => assertReadsTree(withAnchorsAt(() => 512)));
    it('needs only the last', () => assertReadsTree(withAnchorsAt((last) => last)));
    it('needs only the one 256 before the end', () =>
      assertReadsTree(withAnchorsAt((last) => last, { paddingBlocks: 256 })));
    it('finds the last before padding', () =>
      assertReadsTree(withAnchorsAt((last) => last, { paddingBlocks: 3001 })));

    it('needs no recognition sequence', () => {
      const disc = buildUdf(TREE);
      for (const block of [16, 17, 18]) disc.blocks.delete(block);
      return assertReadsTree(disc);
    });

    it('prefers the newer of two volumes with different block sizes', async () => {
      for (const [oldSize, newSize] of [
        [512, 4096],
        [4096, 512],
      ]) {
        const old = buildUdf([], {
          blockSize: oldSize,
          label: 'OLD',
          start: 320,
          time: stamp('2001-01-01T00:00:00'),
        });
        const fresh = buildUdf([], { blockSize: newSize, label: 'NEW', start: 320 });
        const [small, large] =
          oldSize < newSize ? [old.bytes, fresh.bytes] : [fresh.bytes, old.bytes];
        small.copy(large);
        assert.equal((await openUdf(large)).info.label, 'NEW');
      }
    });
  });

  describe('descriptors', () => {
    it('falls back to the reserve sequence, and says so', () => {
      const disc = buildUdf(TREE);
      disc.corrupt(MAIN_SEQUENCE + 2);
      return assertReadsTree(disc, /block 98 is damaged: its CRC is wrong/);
    });

    it('refuses a volume when both sequences are damaged', async () => {
      const disc = buildUdf(TREE);
      for (const first of [MAIN_SEQUENCE, RESERVE_SEQUENCE]) disc.corrupt(first + 1);
      await assert.rejects(openUdf(disc), { code: 'EIO', message: /unusable: .* block 97/ });
    });

    it('follows a pointer to a descriptor with a higher sequence number', async () => {
      const disc = buildUdf(TREE);
      const newer = Buffer.from(disc.blocks.get(MAIN_SEQUENCE + 2).subarray(0, 446));
      newer.writeUInt32LE(9, 16);
      dstring(128, 'RENAMED').copy(newer, 84);
      disc.put(
        MAIN_SEQUENCE + 3,
        tagged(3, 0x201, MAIN_SEQUENCE + 3, struct(512, [20, extent(2048, 200)])),
      );
      disc.put(200, tagged(6, 0x201, 200, newer));
      assert.equal((await assertReadsTree(disc)).info.label, 'RENAMED');
    });

    it('takes a label whose length byte is too large, and a CRC length longer than the structure', async () => {
      const disc = buildUdf(TREE);
      disc.edit(MAIN_SEQUENCE + 2, (bytes) => (bytes[84 + 127] = 255));
      disc.edit(disc.places.files['size-1'].entry, (bytes) =>
        bytes.fill(0xaa, 400).writeUInt16LE(2032, 10),
      );
      assert.equal((await assertReadsTree(disc)).info.label, 'TEST');
    });

    it('mounts an image that is cut short, and fails only the reads past its end', async () => {
      const disc = buildUdf([
        { name: 'first', data: noise(5000) },
        { name: 'last', extents: [{ length: 20480, block: 20 }] },
      ]);
      const volume = await openUdf(disc.bytes.subarray(0, (288 + 24) * 2048));
      assert.match(volume.warnings[0], /cut short: 638976 bytes of at least 655360/);
      assert.deepEqual(await volume.read('first'), noise(5000));
      assert.deepEqual(await volume.read('last', 0, 8192), Buffer.alloc(8192));
      await assert.rejects(volume.read('last'), { code: 'EIO' });
    });
  });

  describe('virtual partitions', () => {
    it('finds the table thousands of blocks before the end, and takes its label', async () => {
      const { info } = await assertReadsTree(
        buildUdf(TREE, { layout: 'virtual', vatLabel: 'NEWER', paddingBlocks: 7000 }),
      );
      assert.equal(info.label, 'NEWER');
    });

    it('refuses a disc whose only table is damaged', async () => {
      const disc = buildUdf(TREE, { layout: 'virtual' });
      disc.corrupt(disc.places.vat, 60);
      await assert.rejects(openUdf(disc), /CRC is wrong/);
    });
  });

  describe('sparing tables', () => {
    it('uses the copy of a damaged table, and refuses to guess without one', async () => {
      const disc = buildUdf(TREE, RARE_LAYOUTS['remapped sparing']);
      disc.corrupt(disc.places.sparingTables[0], 60);
      await assertReadsTree(disc, /sparing table is damaged/);
      disc.corrupt(disc.places.sparingTables[1], 60);
      await assert.rejects(openUdf(disc), /every sparing table is damaged/);
    });
  });

  describe('the metadata mirror', () => {
    const PLACES = {
      'the metadata file': (places) => places.metadataFiles[0],
      'the file set': (places) => places.fileSet,
      'a file entry': (places) => places.files['size-2049'].entry,
      'an extent list': (places) => places.files.fragments.lists[1],
      'a directory block': (places) => places.files.many.data,
    };
    for (const [name, place] of Object.entries(PLACES)) {
      it(`stands in for ${name}`, () => {
        const disc = buildUdf(TREE, RARE_LAYOUTS['a fragmented metadata file']);
        disc.blocks.get(place(disc.places)).fill(0x5a);
        return assertReadsTree(disc, /reading the metadata mirror/);
      });
    }

    it('stands in for a directory block that cannot be read', () => {
      const disc = buildUdf(TREE, {
        ...RARE_LAYOUTS['a fragmented metadata file'],
        blockSize: 4096,
      });
      const bad = disc.places.files.many.data * 4096;
      const image = new MemoryImage(disc.bytes);
      image.failWhen(({ offset, length }) => offset <= bad && bad < offset + length);
      return assertReadsTree(image, /reading the metadata mirror/);
    });
  });
});
