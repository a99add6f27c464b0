// A raw image as one file, against qemu-storage-daemon's FUSE export.

import { join } from 'node:path';
import { compare, discfsMount, warm, type Table, type Workload } from './compare.js';
import { qemuExport } from './contenders.js';
import { fio } from './fio.js';
import { MIB, writeNoise, type Fixtures } from './fixtures.js';
import { run } from './process.js';
import { streaming } from './read.js';

const MIXED = { rw: 'randrw', bs: '4k', ioengine: 'libaio', direct: 1, iodepth: 32 };

const mixed: Workload = {
  metrics: [
    {
      name: 'Random reads and writes, direct, depth 32',
      unit: 'IOPS',
      better: 'higher',
      target: 1.2,
    },
  ],
  async measure(directory) {
    const { iops } = await fio(join(directory, 'image.raw'), { ...MIXED, number_ios: 100_000 });
    // The next run must not compete with the writing of this one's pages.
    await run('sync');
    return [iops];
  },
};

export async function rawSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const image = await fixtures.get('raw.img', (path) => writeNoise(path, 1024 * MIB));
  const race = (title: string, writable: boolean, workload: Workload): Promise<Table> => {
    const discfs = warm(image, discfsMount(image, '--raw', ...(writable ? ['--rw'] : [])));
    const contenders = { discfs, QEMU: warm(image, qemuExport(image, writable)) };
    return compare(title, contenders, [workload], rounds);
  };
  return [
    await race('Raw, writable', true, mixed),
    await race('Raw, read-only', false, streaming(1.2)),
  ];
}
