// Reading an image over a slow link. Each figure stands beside a fixed yardstick.

import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { discfsMount, warm, type Metric, type Row, type Table } from './compare.js';
import { MIB, writeNoise, writeSmallFiles, type Fixtures } from './fixtures.js';
import { discfs, run, secondsOf, shell } from './process.js';
import { SlowServer } from './remote-server.js';

const LINK = { delayMs: 20, bytesPerSecondPerConnection: 25e6 };
const BIG_BYTES = 256 * MIB;
const FILES = 2000;
/** Long enough for any read-ahead to come in and be counted. */
const QUIET_MS = 300;

// Each is run on the source tree too, and must print the same there.
const STREAM = 'cksum <"$1/big.bin"';
const SMALL = 'cd "$1/small"; cat -- * | cksum';
const LIST = 'ls -l "$1" | wc -l';
// The pause lets the read-ahead come in and be counted.
const MIDDLE = `{ dd bs=1M skip=128 count=1 status=none | cksum; sleep 0.3; } <"$1/big.bin"`;

interface Trial {
  image: string;
  metrics: (Metric & { yardstick: number })[];
  measure(server: SlowServer): Promise<number[]>;
}

export async function remoteSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const rows: Row[] = [];
  for (const trial of await trialsOf(fixtures)) {
    console.error(`Remote: ${trial.metrics[0].name}`);
    const results: number[][] = [];
    for (let round = 0; round <= rounds; round++) {
      using server = await SlowServer.serve(trial.image, LINK);
      const figures = await trial.measure(server);
      if (round > 0) results.push(figures);
    }
    for (const [index, { yardstick, ...metric }] of trial.metrics.entries()) {
      const samples = { discfs: results.map((figures) => figures[index]), Yardstick: [yardstick] };
      rows.push({ ...metric, samples });
    }
  }
  return [{ title: 'Over HTTP: 20 ms a request, 25 MB/s a connection', rows }];
}

async function trialsOf(fixtures: Fixtures): Promise<Trial[]> {
  const tree = await fixtures.get('remote-tree', async (path) => {
    writeSmallFiles(join(path, 'small'), FILES);
    await writeNoise(join(path, 'big.bin'), BIG_BYTES);
  });
  const image = await fixtures.get('remote.iso', (path) =>
    run('genisoimage', '-quiet', '-R', '-udf', '-o', path, tree),
  );
  const huge = await fixtures.get('remote-25g.img', (path) =>
    discfs('mkfs', path, '--size', '25G', '--revision', '2.50', '--from', tree),
  );
  const expected = new Map<string, string>();
  for (const script of [STREAM, SMALL, LIST, MIDDLE]) {
    expected.set(script, await shell(script, tree));
  }
  const timed = (script: string, directory: string): Promise<number> =>
    secondsOf(async () => {
      const output = await shell(script, directory);
      if (output !== expected.get(script)) throw new Error(`"${script}" printed ${output}`);
    });
  const withCacheDir = async <T>(work: (cache: string) => Promise<T>): Promise<T> => {
    const cache = await mkdtemp(join(fixtures.directory, 'cache-'));
    return work(cache).finally(() => rm(cache, { recursive: true }));
  };
  const fromCold = (server: SlowServer, script: string): Promise<number> =>
    withCacheDir((cache) =>
      warm(
        image,
        discfsMount(server.url, '--cache-dir', cache),
      )((directory) => timed(script, directory)),
    );
  const lower = { better: 'lower', target: 1 } as const;

  return [
    {
      image,
      metrics: [
        {
          name: 'Streaming 256 MiB',
          unit: 'MB/s',
          better: 'higher',
          target: 4,
          yardstick: LINK.bytesPerSecondPerConnection / 1e6,
        },
      ],
      measure: async (server) => [BIG_BYTES / 1e6 / (await fromCold(server, STREAM))],
    },
    {
      image,
      metrics: [{ name: 'Listing and reading 2,000 files', unit: 's', ...lower, yardstick: 1 }],
      measure: async (server) => [await fromCold(server, SMALL)],
    },
    {
      image: huge,
      metrics: [
        { name: 'Fetched to mount and list 25 GiB', unit: 'MiB', ...lower, yardstick: 4 },
        { name: 'Fetched to read 1 MiB mid-file', unit: 'MiB', ...lower, yardstick: 8 },
      ],
      measure: (server) =>
        discfsMount(server.url)(async (directory) => {
          await timed(LIST, directory);
          await sleep(QUIET_MS);
          const listed = server.bytesSent;
          await timed(MIDDLE, directory);
          return [listed / MIB, (server.bytesSent - listed) / MIB];
        }),
    },
    {
      image,
      metrics: [
        { name: 'Fetched again with the same --cache-dir', unit: '%', ...lower, yardstick: 1 },
      ],
      measure: (server) =>
        withCacheDir(async (cache) => {
          const fetchAll = async (): Promise<number> => {
            const before = server.bytesSent;
            await discfsMount(
              server.url,
              '--cache-dir',
              cache,
            )(async (directory) => {
              for (const script of [SMALL, STREAM]) await timed(script, directory);
            });
            return server.bytesSent - before;
          };
          const first = await fetchAll();
          return [Number(((100 * (await fetchAll())) / first).toFixed(3))];
        }),
    },
  ];
}
