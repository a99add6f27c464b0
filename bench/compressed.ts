// Compressed images, against the programs that people read them with today.

import { rm, writeFile } from 'node:fs/promises';
import { join } from 'node:path';
import { statistics } from '../server/stats.js';
import {
  compare,
  discfsMount,
  mounted,
  warm,
  type Contender,
  type Table,
  type Workload,
} from './compare.js';
import { unmountAndWait } from './contenders.js';
import { costTable, peakMebibytes, type Cost } from './cost.js';
import { MIB, type Fixtures } from './fixtures.js';
import { hotSetAcrossScans } from './policy.js';
import { run, secondsOf, shell, timeCounted } from './process.js';
import { writeRawSectors } from './raw-sectors.js';
import { touchMemory } from './read.js';

const FILE_MIB = 300;
const BLOCK_MIB = 24;
/** Programs and text as they lie on this machine, over and over if there are too few. */
const REAL_BYTES =
  'while tar -Pcf - /usr/bin /usr/include /usr/lib /usr/share 2>/dev/null; do :; done';

/** An ISO whose big.bin packs as real software does. */
function realImage(fixtures: Fixtures): Promise<string> {
  return fixtures.get('real.iso', (path) =>
    shell(
      `mkdir -p "$1.tree"; head -c ${FILE_MIB}M <(${REAL_BYTES}) >"$1.tree/big.bin"
      genisoimage -quiet -R -o "$1" "$1.tree"; rm -r "$1.tree"`,
      path,
    ),
  );
}

/** The image as a CD is dumped: raw sectors, each with its checksum and parity. */
async function cdChd(fixtures: Fixtures): Promise<string> {
  const iso = await realImage(fixtures);
  return fixtures.get('real-cd.chd', async (path) => {
    await writeRawSectors(iso, `${path}.bin`);
    await writeFile(
      `${path}.cue`,
      'FILE "real-cd.chd.new.bin" BINARY\nTRACK 01 MODE1/2352\nINDEX 01 00:00:00\n',
    );
    await run('chdman', 'createcd', '-i', `${path}.cue`, '-o', path);
    for (const extension of ['bin', 'cue']) await rm(`${path}.${extension}`);
  });
}

/** A DVD's worth of hunks, no two alike. They are quick to make, and the map is what a mount reads. */
async function largePair(fixtures: Fixtures): Promise<[iso: string, chd: string]> {
  const iso = await fixtures.get('large.iso', (path) =>
    shell(
      `mkdir -p "$1.tree"; for part in 1 2 3 4; do head -c 1G <(seq -f "$part%1023.0f" 2000000) >"$1.tree/$part"; done
      genisoimage -quiet -R -o "$1" "$1.tree"; rm -r "$1.tree"`,
      path,
    ),
  );
  const options = ['-hs', '4096', '-us', '2048', '-c', 'zlib'];
  return [
    iso,
    await fixtures.get('large.chd', (path) =>
      run('chdman', 'createraw', '-i', iso, '-o', path, ...options),
    ),
  ];
}

/** Reads the first of `names` that the contender has, and counts what comes. */
function streamOf(target: number, ...names: string[]): Workload {
  const script = `cd "$1"; for name in ${names.join(' ')}; do [ ! -e $name ] || exec wc -c < <(dd if=$name bs=1M status=none); done`;
  return {
    metrics: [{ name: `Reading ${FILE_MIB} MiB`, unit: 's', better: 'lower', target }],
    async measure(directory) {
      await touchMemory();
      return [await timeCounted(script, directory, FILE_MIB * MIB)];
    },
  };
}

/** Where chdman writes, so that no disk holds it up. */
const IN_MEMORY = '/dev/shm';

function chdmanExtract(chd: string): Contender {
  return async (work) => {
    const folder = (await run('mktemp', '-d', '-p', IN_MEMORY)).trim();
    try {
      return await work(folder, () =>
        run('chdman', 'extractcd', '-i', chd, '-o', join(folder, 'disc.cue')),
      );
    } finally {
      await rm(folder, { recursive: true });
    }
  };
}

function nbdkitXz(image: string): Contender {
  const script = `nbdfuse -r -P "$2.pid" "$2" --command nbdkit -s --exit-with-parent -r --filter=xz file "$1" &>/dev/null &
    timeout 10 sh -c 'until [ -s "$0" ]; do sleep 0.01; done' "$2.pid"; rm "$2.pid"`;
  return mounted((directory) => shell(script, image, directory), unmountAndWait);
}

export async function compressedSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const [iso, chd] = [await realImage(fixtures), await cdChd(fixtures)];
  const xz = await fixtures.get('real.iso.xz', (path) =>
    shell(`xz -3 -T0 --block-size=${BLOCK_MIB}M <"$1" >"$2"`, iso, path),
  );
  const [largeIso, largeChd] = await largePair(fixtures);
  const small = ['--cache-size', '64M'];

  const mountedFile = streamOf(1.2, 'big.bin');
  const fromChd: Workload = {
    ...mountedFile,
    measure: async (directory, extract) =>
      directory.startsWith(IN_MEMORY)
        ? [await touchMemory().then(() => secondsOf(extract))]
        : mountedFile.measure(directory, extract),
  };
  const timeListing = (image: string): Promise<number> => {
    const start = performance.now();
    return discfsMount(image)((directory) =>
      run('ls', '-l', directory).then(() => performance.now() - start),
    );
  };
  const memoryOf = (name: string, image: string, limit: number): Cost => ({
    name: `Peak memory: 64M cache, streaming ${name}`,
    unit: 'MiB',
    limit,
    measure: () =>
      discfsMount(
        image,
        ...small,
      )(async (directory) =>
        peakMebibytes((await statistics(directory)).pid, () =>
          mountedFile.measure(directory, () => Promise.resolve()),
        ),
      ),
  });
  const withPolicy = (policy: string): Contender =>
    warm(chd, discfsMount(chd, '--cache-size', '32M', '--cache-policy', policy));
  const xzReaders = {
    discfs: warm(xz, discfsMount(xz)),
    nbdkit: warm(xz, nbdkitXz(xz)),
    'With a 64M cache': warm(xz, discfsMount(xz, ...small)),
  };
  const costs: Cost[] = [
    {
      name: 'Mount and list a CHD of 4 GiB, over its ISO',
      unit: 'times',
      limit: 2,
      measure: async () => (await timeListing(largeChd)) / (await timeListing(largeIso)),
    },
    memoryOf('the CHD', chd, 224),
    memoryOf('the xz', xz, 224),
  ];
  return [
    await compare(
      'A CD in a CHD',
      { discfs: warm(chd, discfsMount(chd)), chdman: warm(chd, chdmanExtract(chd)) },
      [fromChd],
      rounds,
    ),
    await compare(
      `xz in blocks of ${BLOCK_MIB} MiB`,
      xzReaders,
      [streamOf(1.5, 'big.bin', 'nbd')],
      rounds,
    ),
    await compare(
      'Hot set and scan in the CHD',
      { ARC: withPolicy('arc'), LRU: withPolicy('lru') },
      [hotSetAcrossScans(32, 2)],
      rounds,
    ),
    await costTable('Cost of compression', costs, rounds),
  ];
}
