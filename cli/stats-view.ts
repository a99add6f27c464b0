// A mount's counters as lines of text.

import type { Holder } from '../base/budget.js';
import type { MountStatistics, Tier } from '../server/stats.js';
import { PAGE_SIZE } from '../ccm/memory/geometry.js';
import { printable } from './messages.js';
import { formatSize } from './sizes.js';

const BAR_WIDTH = 16;
const HOLDER_NAMES: Record<Holder, string> = {
  pages: 'pages',
  lentViews: 'mapped views',
  chunks: 'chunks',
  files: 'files',
  directories: 'directories',
  shelf: "the folder's images",
  tables: 'image tables',
  threads: 'decoders',
};

/** The counters some time ago, to show rates by. */
interface Earlier {
  statistics: MountStatistics;
  seconds: number;
}

const count = (value: number): string => Math.round(value).toLocaleString('en');
const pages = (value: number): string => formatSize(Math.round(value) * PAGE_SIZE);

export function renderStatistics(
  now: MountStatistics,
  earlier: Earlier | undefined,
  colour: boolean,
): string[] {
  const { cache, requests, tiers, cursors, fetching, decoding } = now;
  const paint = (code: number, text: string): string =>
    colour ? `\x1b[${code}m${text}\x1b[0m` : text;
  const row = (name: string, text: string): string => `${paint(1, name.padEnd(13))}${text}`;
  const bar = (name: string, share: number | null, text: string): string => {
    const filled = Math.round(Math.min(1, share ?? 0) * BAR_WIDTH);
    const percent = share === null ? '-' : `${(100 * share).toFixed(1)}%`;
    return row(
      name,
      `${paint(32, '█'.repeat(filled))}${paint(2, '░'.repeat(BAR_WIDTH - filled))} ${percent.padStart(6)}  ${text}`,
    );
  };
  const tier = (name: string, { hitRate, hits, misses }: Tier): string =>
    bar(name, hitRate, `${count(hits)} hits, ${count(misses)} misses`);
  const { arc } = cache;
  // A server of an earlier release does not say what holds its memory.
  const held = Object.entries({ ...now.heldBytes }).filter(([, bytes]) => bytes > 0);
  const heldBytes = held.reduce((sum, [, bytes]) => sum + bytes, 0);
  const budget = [
    bar('Budget', heldBytes / cache.size, `${formatSize(heldBytes)} of ${formatSize(cache.size)}`),
    ...held
      .sort(([, a], [, b]) => b - a)
      .map(([holder, bytes]) =>
        row('', `${formatSize(bytes).padStart(BAR_WIDTH + 7)}  ${HOLDER_NAMES[holder as Holder]}`),
      ),
  ];

  return [
    paint(1, printable(`${now.source} on ${now.directory}`)),
    `${now.writable ? 'writable' : 'read-only'}, ${now.transport} transport, process ${now.pid}${now.log ? `, log ${now.log}` : ''}`,
    '',
    ...(earlier ? [row('Now', rates(now, earlier))] : []),
    tier('Memory tier', tiers.memory),
    tiers.mmap.hits > 0 ? tier('mmap tier', tiers.mmap) : bar('mmap tier', null, 'not in use'),
    ...(tiers.disk ? [tier('Disk tier', tiers.disk)] : []),
    bar(
      'Fast I/O',
      now.fastIoShare,
      `of ${count(requests.fastReads + requests.dispatchedReads)} reads, ${count(requests.fastWrites + requests.dispatchedWrites)} writes`,
    ),
    bar(
      'Cached',
      cache.cachedBytes / cache.size,
      `${formatSize(cache.cachedBytes)} of ${formatSize(cache.size)}`,
    ),
    bar('Dirty', cache.dirtyBytes / cache.size, formatSize(cache.dirtyBytes)),
    ...(heldBytes > 0 ? budget : []),
    '',
    row(
      'Read-ahead',
      `${pages(cache.readAheadPages)} asked for, ${pages(cache.readAheadPagesUsed)} used, ${pages(cache.readAheadPagesWasted)} wasted`,
    ),
    ...(fetching
      ? [
          row(
            'Source',
            `${formatSize(fetching.bytesFetched)} fetched, ${count(fetching.latencyMicroseconds / 1000)} ms away`,
          ),
        ]
      : []),
    ...(now.folder
      ? [
          row(
            'Images',
            `${count(now.folder.openImages)} open, ${count(now.folder.opens)} opened, ${count(now.folder.failedOpens)} failed`,
          ),
        ]
      : []),
    ...(decoding ? [row('Decoding', describeDecoding(decoding))] : []),
    row(
      'Writes',
      `${pages(cache.pagesWritten)} in ${count(cache.pagingWrites)} writes, ${count(cache.lazyWrites)} lazy, ${count(cache.failedWrites)} failed; ${count(cache.throttledWrites)} writers throttled`,
    ),
    row('Lock waits', count(cache.lockWaits)),
    arc
      ? row(
          'ARC pages',
          `T1 ${count(arc.t1)}, T2 ${count(arc.t2)}, B1 ${count(arc.b1)}, B2 ${count(arc.b2)}, target of T1 ${count(arc.p)}`,
        )
      : row('Policy', 'LRU'),
    row(
      'Cursors',
      `${count(cursors.cursors)} in ${count(cursors.directories)} directories, ${count(cursors.hits)} resumed, ${count(cursors.misses)} missed, ${count(cursors.expired)} expired`,
    ),
  ];
}

function describeDecoding(counters: Record<string, number>): string {
  const { units, damagedUnits, bytesIn, bytesOut, milliseconds, threads } = counters;
  const work = `${formatSize(bytesIn)} to ${formatSize(bytesOut)} in ${count(milliseconds)} ms`;
  return `${count(units)} units, ${count(damagedUnits)} damaged, ${work}, ${threads} threads now`;
}

function rates(now: MountStatistics, { statistics: before, seconds }: Earlier): string {
  const rate = (of: (statistics: MountStatistics) => number): number =>
    (of(now) - of(before)) / seconds;
  return [
    `${count(rate(({ requests }) => requests.fastReads + requests.dispatchedReads))} reads/s`,
    `${count(rate(({ requests }) => requests.fastWrites + requests.dispatchedWrites))} writes/s`,
    `${pages(rate(({ cache }) => cache.pagesRead + cache.pagesMapped))}/s in`,
    `${pages(rate(({ cache }) => cache.pagesWritten))}/s out`,
  ].join(', ');
}
