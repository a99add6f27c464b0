// Discs that have both UDF and ISO 9660.

import assert from 'node:assert/strict';
import { readFileSync } from 'node:fs';
import { rawSectors } from '../support/cd-builder.js';
import { noise } from '../support/data.js';
import { genisoimage, useDiscs, withSession, writeTree } from '../support/iso-images.js';
import { discfs, run } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { slowUnless } from '../support/tiers.js';
import { useWorkspace } from '../support/workspace.js';

const [OLD, NEW] = [{ one: noise(1) }, { two: noise(2) }];
const BOTH = { ...OLD, ...NEW };

describe('a disc with two file systems', () => {
  const workspace = useWorkspace();
  const { save, read, assertReads } = useDiscs(workspace);
  let first;
  beforeEach(async function () {
    requires(this, 'genisoimage');
    first = await genisoimage(OLD, '-udf', '-R', '-V', 'ONE');
  });

  for (const gap of [0, 11_400]) {
    it(`shows a later session that has only ISO 9660, ${gap} sectors on${slowUnless(gap === 0)}`, async () => {
      const { image, start, track } = await withSession(first, gap, NEW, '-R', '-V', 'TWO');
      const cue =
        'FILE a BINARY\nTRACK 1 MODE1/2352\nINDEX 1 0:0:0\nFILE b BINARY\nTRACK 2 MODE1/2352\nINDEX 1 0:0:0';
      for (const files of [image, { cue, a: rawSectors(first), b: rawSectors(track, { start }) }]) {
        await assertReads(files, BOTH, /only ISO 9660; \{ session: 1 \} is the last with UDF/);
        assert.equal((await assertReads(files, OLD, undefined, { session: 1 })).type, 'udf');
        await assertReads(files, BOTH, undefined, { session: 2 });
        await assertReads(files, OLD, undefined, { type: 'udf' });
        await assert.rejects(read(files, { session: 3 }), /sessions 1 to 2/);
        assert.deepEqual(JSON.parse(await discfs('info', '--json', save(files))).sessions, [
          { number: 1, start: 0, label: 'ONE' },
          { number: 2, start, label: 'TWO' },
        ]);
      }
    });
  }

  it('shows what xorriso added to it in place', async function () {
    requires(this, 'xorriso');
    const image = save(first);
    await run('xorriso', ['-dev', image, '-map', writeTree(workspace.directory(), NEW), '/']);
    // It leaves UDF announced, and so to blkid the disc is still that.
    const added = readFileSync(image);
    await assertReads(added, OLD, /UDF side lacks two; \{ type: "iso9660" \}/);
    await assertReads(added.fill(0, 18 * 2048, 21 * 2048), BOTH, /only ISO 9660/);
  });

  it('does not take what is left of an older disc for a later session', async () => {
    const { image, start } = await withSession(first, 100, NEW, '-R');
    image.write('1999', (start + 16) * 2048 + 813);
    const { tree, info } = await read(image);
    assert.deepEqual([tree, info.type], [OLD, 'udf']);
  });

  const many = Object.fromEntries(Array.from({ length: 70 }, (_, at) => [`f${at}`, noise(at)]));
  for (const [loss, tree] of [
    [/has d\/link as a file/, { d: { link: 'target' } }],
    [/lacks n{255}/, { ['n'.repeat(255)]: noise(1) }],
    [/may lack links/, { ...many, z: { link: 'target' } }],
  ]) {
    it(`stays with UDF, and says that it ${loss.source}`, async () => {
      const image = await genisoimage(tree, '-udf', '-R');
      const { info, warnings } = await read(image);
      assert.equal(info.type, 'udf');
      assert.match(warnings.at(-1), RegExp(`^the UDF side ${loss.source}.*{ type: "iso9660" }`));
      await assertReads(image, tree, undefined, { type: 'iso9660' });
      assert.doesNotMatch((await read(image, { type: 'udf' })).warnings.join(), /\{ type/);
    });
  }

  it('says so when only a mode is lost, and nothing when nothing is', async () => {
    await assertReads(
      await genisoimage(OLD, '-udf', '-R', '-file-mode', '755'),
      OLD,
      /lost the mode of one/,
    );
    await assertReads(first, OLD);
    await assertReads(await genisoimage(many, '-udf', '-J'), many);
  });
});
