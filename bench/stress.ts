// `npm run stress -- [--minutes N] [--revision R] [--cache-size SIZE]`
// Several kinds of writer share one mount. It fails on an error, a stall, growing memory or a fault.

import { mkdir, mkdtemp, readFile, rm, writeFile } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { Command } from 'commander';
import { statistics } from '../server/stats.js';
import { discfsMount, median } from './compare.js';
import { MIB, writeNoise, writeSmallFiles } from './fixtures.js';
import { discfs, run, secondsOf, shell } from './process.js';
import { figure } from './report.js';
import { ownMebibytes } from './usage.js';

const STALL_SECONDS = 30;
/** How much more memory the last quarter of the run may take than the second. */
const MOST_GROWTH = 1.15;

const FIO_JOBS = [
  '--ioengine=psync --rw=randwrite --bsrange=512-128k --bs_unaligned --fsync=200',
  '--ioengine=mmap --rw=randwrite --bs=4k',
  '--ioengine=libaio --rw=randwrite --bs=64k --direct=1 --iodepth=8',
  '--ioengine=psync --rw=write --bs=1M --fallocate=none --end_fsync=1',
];
const STRESSORS = [
  '--dentry 1 --rename 1 --chmod 1',
  '--hdd 1 --hdd-bytes 32M --link 1 --utime 1',
  '--dir 1 --dir-dirs 512 --fallocate 1 --fallocate-bytes 32M --lockf 1',
  '--symlink 1 --seek 1 --seek-size 32M --xattr 1',
  '--flock 1 --fcntl 1 --mknod 1',
  '--fpunch 1 --readahead 1 --readahead-bytes 16M --access 1',
];

type Worker = (directory: string, round: number) => Promise<unknown>;

const command = new Command('npm run stress --')
  .option('--minutes <N>', 'how long to run', Number, 20)
  .option('--revision <REVISION>', 'of UDF', '2.50')
  .option('--cache-size <SIZE>', "the mount's", '8M')
  .parse();
const { minutes, revision, cacheSize } = command.opts<{
  minutes: number;
  revision: string;
  cacheSize: string;
}>();
if (!(minutes > 0)) command.error('--minutes takes a number above 0');

const scratch = await mkdtemp(join(tmpdir(), 'discfs-stress-'));
const [image, tree] = [join(scratch, 'disk.img'), join(scratch, 'tree')];
const failures: string[] = [];
const memory: number[] = [];
let longestWait = 0;

const WORKERS: Record<string, Worker> = {
  fio: (directory, round) =>
    run(
      'fio',
      '--name=stress',
      `--directory=${directory}`,
      '--size=32M',
      '--numjobs=2',
      '--verify=crc32c',
      '--verify_fatal=1',
      '--verify_state_save=0',
      '--unlink=1',
      `--randseed=${round}`,
      ...FIO_JOBS[round % FIO_JOBS.length].split(' '),
    ),
  'stress-ng': (directory, round) =>
    run(
      'stress-ng',
      '--temp-path',
      directory,
      '--verify',
      '--timeout',
      '10',
      ...STRESSORS[round % STRESSORS.length].split(' '),
    ),
  copies: (directory) =>
    shell(
      'cd "$2"; cp -a "$1" a; cp -a a b; rm -r a; mv b c; diff -r "$1" c; rm -r c',
      tree,
      directory,
    ),
};

/** Times a durable write and its reading back, and samples the server's memory. */
function watcherOf(pid: number): Worker {
  return async (directory, round) => {
    const [path, text] = [join(directory, 'probe'), `round ${round}`];
    const seconds = await secondsOf(async () => {
      await writeFile(path, text, { flush: true });
      if ((await readFile(path, 'utf8')) !== text) throw new Error('read back other bytes');
    });
    longestWait = Math.max(longestWait, seconds);
    memory.push(ownMebibytes(pid));
    await sleep(1000);
  };
}

async function repeat(name: string, worker: Worker, root: string, end: number): Promise<void> {
  const directory = join(root, name);
  await mkdir(directory);
  let round = 0;
  try {
    while (Date.now() < end && failures.length === 0) await worker(directory, round++);
  } catch (error) {
    failures.push(`${name}: ${String(error)}`);
  }
  console.log(`${name}: ${round} rounds`);
}

async function stress(root: string): Promise<void> {
  const end = Date.now() + minutes * 60_000;
  const workers = { ...WORKERS, watcher: watcherOf((await statistics(root)).pid) };
  await Promise.all(
    Object.entries(workers).map(([name, worker]) => repeat(name, worker, root, end)),
  );
  const { log, requests } = await statistics(root);
  console.log(`writes: ${figure(requests.fastWrites + requests.dispatchedWrites)}`);
  const warnings = (await readFile(log ?? '', 'utf8').catch(() => '')).split('\n');
  failures.push(...warnings.filter((line) => line.includes(root)));
}

writeSmallFiles(join(tree, 'some', 'small'), 300);
await writeNoise(join(tree, 'large'), 20 * MIB);
await discfs('mkfs', image, '--size', '2G', '--revision', revision);
await discfsMount(image, '--rw', '--cache-size', cacheSize)(stress);
console.log(
  (
    await discfs('check', image).catch((error: unknown) => {
      failures.push(String(error));
      return 'check found faults';
    })
  ).trim(),
);

const quarters = [0, 1, 2, 3].map((quarter) =>
  median(memory.slice((quarter * memory.length) / 4, ((quarter + 1) * memory.length) / 4)),
);
console.log(`memory in each quarter of the run: ${quarters.map(figure).join(', ')} MiB`);
console.log(`longest write, fsync and read: ${figure(longestWait)} s`);
if (!(quarters[3] <= quarters[1] * MOST_GROWTH)) failures.push('memory is not flat');
if (longestWait > STALL_SECONDS) failures.push('the mount stalled');

if (failures.length === 0) await rm(scratch, { recursive: true });
else process.exitCode = 1;
console.log(
  failures.length === 0 ? 'passed' : `FAILED; the image is ${image}\n${failures.join('\n')}`,
);
