// What a mount costs: time to start, CPU when idle, memory, and how its work grows with size.

import { rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { statistics } from '../server/stats.js';
import { discfsMount, warm, type Row, type Table } from './compare.js';
import { fio } from './fio.js';
import { MIB, SMALL_FILE_BYTES, writeSmallFiles, type Fixtures } from './fixtures.js';
import { discfs, run, secondsOf, timeTar } from './process.js';
import { scalingCosts } from './scaling.js';
import { cpuSeconds, ownMebibytes } from './usage.js';

const MANY_FILES = 100_000;
const IDLE_MS = 2000;

export interface Cost {
  name: string;
  unit: string;
  limit?: number;
  measure(): Promise<number>;
}

/** What a background mount must do, whatever else it does: start a second Node, and hear from it. */
const TWO_NODES = `require('child_process')
  .spawn(process.execPath, ['-e', 'require("fs").writeSync(1, "up")'])
  .stdout.once('data', () => process.exit())`;

function timeNode(script: string): Promise<number> {
  return secondsOf(() => run(process.execPath, '-e', script));
}

export async function peakMebibytes(pid: number, work: () => Promise<unknown>): Promise<number> {
  let peak = 0;
  const sampler = setInterval(() => (peak = Math.max(peak, ownMebibytes(pid))), 50);
  await work().finally(() => clearInterval(sampler));
  return peak;
}

async function costsOf(fixtures: Fixtures): Promise<Cost[]> {
  const image = await fixtures.image();
  const both = await fixtures.get('memory.img', async (path) => {
    writeSmallFiles(join(`${path}.tree`, 'small'), MANY_FILES);
    await run('ln', join(await fixtures.tree(), 'big.bin'), `${path}.tree`);
    await discfs('mkfs', path, '--from', `${path}.tree`);
    await rm(`${path}.tree`, { recursive: true });
  });

  return [
    {
      name: 'Mount to first listing, over `node -e 0`',
      unit: 'times',
      limit: 3,
      async measure() {
        const bare = await timeNode('0');
        const start = performance.now();
        return discfsMount(image)(async (directory) => {
          await run('ls', directory);
          return (performance.now() - start) / 1000 / bare;
        });
      },
    },
    {
      name: 'Its floor: one empty Node that starts another',
      unit: 'times',
      measure: async () => (await timeNode(TWO_NODES)) / (await timeNode('0')),
    },
    {
      name: 'CPU in two idle seconds',
      unit: 's',
      limit: 0,
      measure: () =>
        discfsMount(image)(async (directory) => {
          const { pid } = await statistics(directory);
          await fio(join(directory, 'big.bin'), { rw: 'randread', bs: '4k', number_ios: 1000 });
          await sleep(500);
          const before = cpuSeconds(pid);
          await sleep(IDLE_MS);
          return cpuSeconds(pid) - before;
        }),
    },
    {
      name: 'Peak memory: 64M cache, 1 GiB and 100,000 files',
      unit: 'MiB',
      limit: 224,
      measure: () =>
        warm(
          both,
          discfsMount(both, '--cache-size', '64M'),
        )(async (directory) => {
          const { pid } = await statistics(directory);
          return peakMebibytes(pid, () =>
            timeTar(directory, 1024 * MIB + MANY_FILES * SMALL_FILE_BYTES),
          );
        }),
    },
    ...scalingCosts(fixtures),
  ];
}

export async function costSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  return [await costTable('Cost', await costsOf(fixtures), rounds)];
}

export async function costTable(title: string, costs: Cost[], rounds: number): Promise<Table> {
  const rows: Row[] = [];
  for (const cost of costs) {
    console.error(`${title}: ${cost.name}`);
    const samples = [];
    for (let round = 0; round <= rounds; round++) samples.push(await cost.measure());
    rows.push({
      name: cost.name,
      unit: cost.unit,
      better: 'lower',
      target: cost.limit === undefined ? undefined : 1,
      samples: { discfs: samples.slice(1), Limit: [cost.limit ?? NaN] },
    });
  }
  return { title, rows };
}
