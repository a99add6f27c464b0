import assert from 'node:assert/strict';
import { tagChecksum } from '../../dist/udf/format/tag.js';
import { noise } from '../support/data.js';
import { readImage } from '../support/iso-images.js';
import { requires } from '../support/requirements.js';
import { buildUdf } from '../support/udf-builder.js';
import { openUdf } from '../support/volume.js';
import { useWorkspace } from '../support/workspace.js';

const data = noise(4096);

describe('unusual UDF', () => {
  const workspace = useWorkspace();
  const treeOf = async (disc) => (await readImage(disc.save(workspace.path('disc')))).tree;

  it('takes a CRC shorter than its structure, and junk after descriptors', async () => {
    const disc = buildUdf([{ name: 'f', data }]);
    disc.edit(disc.places.files.f.entry, (bytes) => bytes.writeUInt16LE(8, 10));
    for (const block of [256, disc.places.fileSet, disc.places.files.f.entry])
      noise(1024).copy(disc.blocks.get(block), 1024);
    assert.deepEqual(await treeOf(disc), { f: data });
  });

  it('reads an entry whose CRC is longer than its block, with a warning', async () => {
    const disc = buildUdf([{ name: 'f', data }]);
    const entry = disc.blocks.get(disc.places.files.f.entry);
    entry.writeUInt16LE(2048, 10);
    entry[4] = tagChecksum(entry);
    const { tree, warnings } = await readImage(disc.save(workspace.path('disc')));
    assert.deepEqual(tree, { f: data });
    assert.match(warnings.join(), /^some descriptors have a CRC length past their block/);
  });

  it('stops at extents that repeat until they are larger than the image', async () => {
    const files = [{ name: 'once', data: noise(2 ** 20) }];
    const probe = buildUdf(files);
    const extent = {
      length: 2 ** 20,
      block: probe.places.files.once.data - probe.start,
      partition: 0,
    };
    const volume = await openUdf(
      buildUdf([...files, { name: 'again', ads: Array(50).fill(extent) }]),
    );
    await assert.rejects(volume.read('again'), /more bytes than the image/);
  });

  it('reads real-time files that share blocks', async () => {
    const left = { name: 'left', data, fileType: 249 };
    const probe = buildUdf([left]);
    const block = probe.places.files.left.data - probe.start;
    const ads = [block + 1, block].map((at) => ({ length: 2048, block: at, partition: 0 }));
    assert.deepEqual(await treeOf(buildUdf([left, { name: 'both', fileType: 249, ads }])), {
      left: data,
      both: Buffer.concat([data.subarray(2048), data.subarray(0, 2048)]),
    });
  });

  it('refuses a directory larger than its image, and no other', async () => {
    const endless = { name: 'd', fileType: 4, extents: [{ type: 2, length: 2 ** 29 }] };
    assert.deepEqual(await treeOf(buildUdf([endless, { name: 'f', data }])), {
      d: { code: 'EIO' },
      f: data,
    });
  });

  it('shows each session of a write-once disc', async function () {
    requires(this, 'shared', 'xz');
    const image = await workspace.sample('udf/util-linux-udf-multi-0-320-640-mkudffs');
    for (const [index, ordinal] of ['first', 'second', 'third'].entries())
      assert.equal(
        (await readImage(image, { session: index + 1 })).info.label,
        `${ordinal} session`,
      );
  });
});
