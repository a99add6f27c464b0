// Volumes that are made to be burnt.

import assert from 'node:assert/strict';
import { statSync, writeFileSync } from 'node:fs';
import { format } from 'discfs';
import { discfs, tryDiscfs } from '../support/process.js';
import { useWorkspace } from '../support/workspace.js';

describe('mkfs for a disc', () => {
  const workspace = useWorkspace();
  async function mkfs(...options) {
    const { status, stderr } = await tryDiscfs(
      'mkfs',
      '--force',
      workspace.path('disc'),
      ...options,
    );
    assert.equal(status, 0, stderr);
    return [statSync(workspace.path('disc')).size, stderr];
  }

  for (const [name, size] of Object.entries({
    cd: 736_960_512,
    DVD: 4_700_372_992,
    'dvd-dl': 8_543_666_176,
    bd: 25_025_314_816,
    'bd-dl': 50_050_629_632,
  })) {
    it(`fills a ${name}`, async () => {
      assert.deepEqual(await mkfs('--size', name), [size, '']);
      await discfs('check', workspace.path('disc'));
    });
  }

  it('rounds down to blocks, for a new file and an old one', async () => {
    assert.deepEqual(await mkfs('--size', '1000001'), [999_424, '']);
    assert.deepEqual(await mkfs('--size', '1000001', '--block-size', '512'), [999_936, '']);
    writeFileSync(workspace.path('disc'), Buffer.alloc(1_000_001));
    assert.deepEqual(await mkfs(), [1_000_001, '']);
  });

  it('keeps its units, and warns of a size that just misses a disc', async () => {
    const [size, stderr] = await mkfs('--size', '4.7GB');
    assert.equal(size, Math.floor(4.7 * 2 ** 19) * 2048);
    assert.match(stderr, /too many to burn to a DVD; --size dvd /);
    assert.match((await mkfs('--size', '50G'))[1], /--size bd-dl /);
    for (const other of ['700M', '4G', '6G']) assert.equal((await mkfs('--size', other))[1], '');
  });

  for (const [folder, right, wrong] of [
    ['video_ts', '1.02', '2.01'],
    ['BDMV', '2.50', '1.02'],
  ]) {
    it(`warns of a revision that players of ${folder} do not read`, async () => {
      workspace.directory(`tree/${folder}`);
      const from = ['--from', workspace.path('tree')];
      assert.match(
        (await mkfs(...from, '--revision', wrong))[1],
        RegExp(`players .* --revision ${right}\n$`),
      );
      assert.equal((await mkfs(...from, '--revision', right))[1], '');
      assert.match(
        (await mkfs(...from, '--revision', right, '--block-size=512'))[1],
        /give --block-size 2048/,
      );
    });
  }

  it('takes the names and gives the warnings in the library', async () => {
    const warnings = [];
    workspace.directory('tree/BDMV');
    await format(workspace.path('disc'), {
      size: 'cd',
      from: workspace.path('tree'),
      onWarning: (text) => warnings.push(text),
    });
    assert.deepEqual([statSync(workspace.path('disc')).size, warnings.length], [736_960_512, 1]);
    await assert.rejects(format(workspace.path('other'), { size: 'tape' }), { code: 'EINVAL' });
  });
});
