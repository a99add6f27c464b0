// fsx, from xfstests, checks random reads, writes, mappings and truncations against its own copy.

import { discfs, run, shell } from '../support/process.js';
import { requires } from '../support/requirements.js';
import { useWorkspace } from '../support/workspace.js';

const OPERATIONS = 100_000;
const udf = (revision) => ({
  needs: [],
  make: (image) => discfs('mkfs', image, '--size', '40M', '--revision', revision),
  check: (image) => discfs('check', image),
});
const fat = (type, options = '') => ({
  needs: [`mkfs.${type}`, `fsck.${type}`],
  make: (image) => shell(`truncate -s 40M "$1"; mkfs.${type} ${options} "$1"`, image),
  check: (image) => run(`fsck.${type}`, ['-n', image]),
});
const VOLUMES = {
  'UDF 2.01': udf('2.01'),
  'UDF 2.50': udf('2.50'),
  FAT32: fat('fat', '-F 32 -s 1'),
  exFAT: fat('exfat'),
};

describe('fsx @full', function () {
  this.timeout(1_800_000);
  const workspace = useWorkspace();

  for (const [name, { needs, make, check }] of Object.entries(VOLUMES)) {
    it(`passes ${OPERATIONS} operations on ${name}, which stays clean`, async function () {
      requires(this, 'fuse', 'fsx', ...needs);
      const image = workspace.path('disk.img');
      await make(image);
      const mount = await workspace.mount(image, '--rw');
      const args = ['-q', '-N', `${OPERATIONS}`, '-P', workspace.directory(), `${mount}/file`];
      await run('fsx', args, { timeout: 1_700_000 });
      await discfs('unmount', mount);
      await check(image);
    });
  }
});
