import assert from 'node:assert/strict';
import { discfs, tryDiscfs } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { expectedLines, linesOf, samplesOf, tierOf } from '../support/samples.js';
import { useWorkspace } from '../support/workspace.js';

describe('UDF images by other writers', () => {
  const workspace = useWorkspace();

  for (const name of samplesOf('udf')) {
    it(`${name} mounts without a warning and matches its manifest${tierOf(name)}`, async function () {
      requires(this, 'fuse', 'xz');
      const directory = workspace.directory();
      const { status, stderr } = await tryDiscfs('mount', await workspace.sample(name), directory);
      assert.deepEqual([status, stderr], [0, '']);
      assert.deepEqual(linesOf(directory), expectedLines(name));
    });
  }

  const FACTS = {
    'util-linux-udf-multi-0-320-640-mkudffs': { label: 'third session' },
    'util-linux-udf-multi-0-417-834-genisoimage': { label: 'third session' },
    'util-linux-udf-hdd-macosx-2.60-4096': { revision: '2.60', blockSize: 4096 },
    'util-linux-udf-hdd-mkudffs-2.2': { label: '😀', blockSize: 512 },
    'tsmuxer-2.50-bd': { type: 'udf', revision: '2.50', partitions: ['physical', 'metadata'] },
  };
  for (const [name, facts] of Object.entries(FACTS)) {
    it(`info describes ${name}`, async function () {
      requires(this, 'shared', 'xz');
      const info = JSON.parse(
        await discfs('info', '--json', await workspace.sample(`udf/${name}`)),
      );
      assert.deepEqual(info, { ...info, ...facts });
    });
  }
});
