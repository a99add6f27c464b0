// Writing UDF, against fuse2fs on ext4 without a journal. Every time includes the final sync.

import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { compare, discfsMount, type Contender, type Table, type Workload } from './compare.js';
import { otherMount } from './contenders.js';
import { fio } from './fio.js';
import { writeSmallFiles, type Fixtures } from './fixtures.js';
import { discfs, run, secondsOf, shell } from './process.js';

const FILES = 5000;
const NEW_FILE = { size: '512M', fallocate: 'none', end_fsync: 1 };

function onNewImage(image: string, make: () => Promise<unknown>, contender: Contender): Contender {
  return async (work) => {
    await make();
    try {
      return await contender(work);
    } finally {
      await rm(image);
    }
  };
}

function workloadsOf(archive: string): Workload[] {
  return [
    {
      metrics: [{ name: 'Sequential 1 MiB, 512 MiB', unit: 'MB/s', better: 'higher', target: 2 }],
      measure: async (directory) => [
        (await fio(join(directory, 'new'), { ...NEW_FILE, rw: 'write', bs: '1M' }))
          .megabytesPerSecond,
      ],
    },
    {
      metrics: [
        { name: 'Random 4 KiB into a new 512 MiB file', unit: 'IOPS', better: 'higher', target: 2 },
      ],
      measure: async (directory) => [
        (
          await fio(join(directory, 'new'), {
            ...NEW_FILE,
            rw: 'randwrite',
            bs: '4k',
            number_ios: 30_000,
          })
        ).iops,
      ],
    },
    {
      metrics: [
        { name: 'Untar of 5,000 files', unit: 's', better: 'lower', target: 1.5 },
        { name: 'Of that, before the sync', unit: 's', better: 'lower' },
      ],
      async measure(directory) {
        const untar = await secondsOf(() => run('tar', '-C', directory, '-xf', archive));
        // sync(2) does not reach a FUSE server, so each file is synced by name.
        return [untar + (await secondsOf(() => shell('sync "$1"/small/*', directory))), untar];
      },
    },
  ];
}

export async function writeSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const archive = await fixtures.get('small.tar', async (path) => {
    writeSmallFiles(join(`${path}.tree`, 'small'), FILES);
    await shell('tar -C "$1.tree" -cf "$1" small; rm -r "$1.tree"', path);
  });
  const image = join(fixtures.directory, 'written.img');
  await rm(image, { force: true });
  const ext4 = ['-q', '-t', 'ext4', '-O', '^has_journal', '-E', 'root_owner', image, '1G'];
  const host: Contender = async (work) => {
    const directory = await mkdtemp(join(fixtures.directory, 'output-'));
    return work(directory).finally(() => rm(directory, { recursive: true }));
  };
  const contenders = {
    discfs: onNewImage(
      image,
      () => discfs('mkfs', image, '--size', '1G'),
      discfsMount(image, '--rw'),
    ),
    fuse2fs: onNewImage(image, () => run('mke2fs', ...ext4), otherMount(image, 'fuse2fs')),
    Host: host,
  };
  return [await compare('Writing', contenders, workloadsOf(archive), rounds)];
}
