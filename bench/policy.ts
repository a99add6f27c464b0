// ARC against LRU: a hot set of half the cache, crossed by scans of twice the cache.

import { join } from 'node:path';
import { statistics } from '../server/stats.js';
import { compare, discfsMount, type Table, type Workload } from './compare.js';
import { fio } from './fio.js';
import { MIB, type Fixtures } from './fixtures.js';

const CACHE_MIB = 64;
const SCANS = 4;

/** O_DIRECT keeps the kernel's cache from answering in place of ours. */
export const hotSetAcrossScans = (cacheMib: number, scans: number): Workload => ({
  metrics: [
    { name: 'Hot reads that hit after a scan', unit: '%', better: 'higher' },
    { name: 'Hot reads after a scan', unit: 'IOPS', better: 'higher' },
    { name: 'Hot reads served by fast I/O', unit: '%', better: 'higher' },
    { name: 'Scan reads served by fast I/O', unit: '%', better: 'higher' },
  ],
  async measure(directory) {
    const [hotMib, scanMib] = [cacheMib / 2, cacheMib * 2];
    const file = join(directory, 'big.bin');
    const hot = { rw: 'randread', bs: '4k', size: hotMib * MIB, direct: 1 };
    const totals = {
      hot: { fast: 0, reads: 0, hits: 0, iops: 0 },
      scan: { fast: 0, reads: 0, hits: 0, iops: 0 },
    };
    const count = async (
      phase: keyof typeof totals,
      options: Record<string, string | number>,
    ): Promise<void> => {
      const before = await statistics(directory);
      totals[phase].iops += (await fio(file, options)).iops / scans;
      const after = await statistics(directory);
      const fast = after.requests.fastReads - before.requests.fastReads;
      totals[phase].fast += fast;
      totals[phase].reads +=
        fast + after.requests.dispatchedReads - before.requests.dispatchedReads;
      totals[phase].hits += after.cache.hits - before.cache.hits;
    };
    await fio(file, { ...hot, loops: 2 });
    for (let scan = 0; scan < scans; scan++) {
      await count('scan', {
        rw: 'read',
        bs: '64k',
        offset: (hotMib + scan * scanMib) * MIB,
        size: scanMib * MIB,
        direct: 1,
      });
      await count('hot', hot);
    }
    const { hot: hotReads, scan } = totals;
    return [
      (100 * hotReads.hits) / hotReads.reads,
      hotReads.iops,
      (100 * hotReads.fast) / hotReads.reads,
      (100 * scan.fast) / scan.reads,
    ];
  },
});

export async function policySuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const image = await fixtures.image();
  const withPolicy = (policy: string): ReturnType<typeof discfsMount> =>
    discfsMount(image, '--cache-size', `${CACHE_MIB}M`, '--cache-policy', policy);
  return [
    await compare(
      'Hot set and scan',
      { ARC: withPolicy('arc'), LRU: withPolicy('lru') },
      [hotSetAcrossScans(CACHE_MIB, SCANS)],
      rounds,
    ),
  ];
}
