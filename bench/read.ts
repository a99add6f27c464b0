// Reading a local image, against the strongest peer for each kind of work.

import { existsSync } from 'node:fs';
import { freemem } from 'node:os';
import { join } from 'node:path';
import {
  compare,
  discfsMount,
  inDirectory,
  warm,
  type Contender,
  type Table,
  type Workload,
} from './compare.js';
import { cold, emptyServer, otherMount, withDefaultReadAhead } from './contenders.js';
import { fio, type FioResult } from './fio.js';
import { MIB, SMALL_FILE_BYTES, SMALL_FILES, type Fixtures } from './fixtures.js';
import { run, timeCounted, timeTar } from './process.js';
import { cpuSeconds, serverOf } from './usage.js';

/** Reads the first GiB of the large file, which on a raw mount is the image. */
function fioRead(directory: string, options: Record<string, string | number>): Promise<FioResult> {
  const raw = join(directory, 'image.raw');
  // Dropping the file's pages would make the host's column one of its disk.
  return fio(existsSync(raw) ? raw : join(directory, 'big.bin'), {
    size: '1G',
    invalidate: 0,
    ...options,
  });
}

const RANDOM = { rw: 'randread', bs: '4k', number_ios: 30_000 };

/** A virtual machine gives free memory back to its host, and a stream would time fetching it again. */
export function touchMemory(): Promise<unknown> {
  const bytes = Math.floor(Math.min(1900 * MIB, freemem() / 2));
  return run('dd', 'if=/dev/zero', 'of=/dev/null', `bs=${bytes}`, 'count=1', 'status=none');
}

export function streaming(target?: number): Workload {
  return {
    metrics: [
      { name: 'Sequential 1 MiB', unit: 'MB/s', better: 'higher', target },
      { name: "Server's CPU for that GiB", unit: 's', better: 'lower' },
    ],
    async measure(directory) {
      await touchMemory();
      const server = serverOf(directory);
      const used = (): number => (server ? cpuSeconds(server) : NaN);
      const before = used();
      const { megabytesPerSecond } = await fioRead(directory, { rw: 'read', bs: '1M' });
      return [megabytesPerSecond, used() - before];
    },
  };
}

function random(name: string, jobs: number, target: number): Workload {
  return {
    metrics: [
      { name, unit: 'IOPS', better: 'higher', target },
      { name: 'Its 99th percentile', unit: 'µs', better: 'lower' },
    ],
    async measure(directory) {
      const { iops, p99Microseconds } = await fioRead(directory, { ...RANDOM, numjobs: jobs });
      return [iops, p99Microseconds];
    },
  };
}

const randomOneJob = random('Random 4 KiB', 1, 1.25);

const list: Workload = {
  metrics: [{ name: '`ls -l` of 20,000 files', unit: 's', better: 'lower', target: 3 }],
  measure: async (directory) => [
    await timeCounted('ls -l "$1/small" | wc -l', directory, SMALL_FILES),
  ],
};

const tar: Workload = {
  metrics: [{ name: '`tar` of 20,000 files', unit: 's', better: 'lower', target: 2 }],
  measure: async (directory) => [
    await timeTar(join(directory, 'small'), SMALL_FILES * SMALL_FILE_BYTES),
  ],
};

function withoutTargets(workloads: Workload[]): Workload[] {
  return workloads.map((workload) => ({
    ...workload,
    metrics: workload.metrics.map((metric) => ({ ...metric, target: undefined })),
  }));
}

export async function readSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const image = await fixtures.image();
  const contenders = {
    discfs: warm(image, discfsMount(image)),
    fuseiso: warm(image, otherMount(image, 'fuseiso', '-n')),
    Floor: warm(image, emptyServer(image)),
  };
  const workloads = [randomOneJob, random('Random 4 KiB, four jobs', 4, 1.5), list, tar];
  const squashed = await fixtures.get('read.squashfs', async (path) =>
    run('mksquashfs', await fixtures.tree(), path, '-quiet', '-noI', '-noD', '-noF', '-noX'),
  );
  const streamers = {
    discfs: contenders.discfs,
    squashfuse_ll: warm(squashed, otherMount(squashed, 'squashfuse_ll')),
    'Without root': withDefaultReadAhead(contenders.discfs),
    Floor: warm(image, emptyServer(image)),
  };
  const uncached = {
    discfs: cold(image, discfsMount(image)),
    fuseiso: cold(image, otherMount(image, 'fuseiso', '-n')),
  };
  return [
    await compare('Streaming', streamers, [streaming(1.2)], rounds),
    await compare('Small reads', contenders, workloads, rounds),
    await compare('Image not in memory', uncached, [random('Random 4 KiB', 1, 1)], rounds),
  ];
}

/** The same work on the other transport, with the host's own file system as the limit. */
export async function variantsSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const [image, tree] = [await fixtures.image(), await fixtures.tree()];
  const host: Contender = async (work) => {
    await timeTar(tree, 0);
    return inDirectory(tree, work);
  };
  const others = {
    'fuse-native': warm(image, discfsMount(image, '--transport', 'fuse-native')),
    Host: host,
  };
  const workloads = withoutTargets([streaming(), randomOneJob, list, tar]);
  return [await compare('Other transport', others, workloads, rounds)];
}
