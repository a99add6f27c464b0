// How time per item grows with size. Each mount first reads other files of the same kind, since
// compiling the server's code would otherwise flatter the larger case.

import { mkdir, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { discfsMount, warm } from './compare.js';
import type { Cost } from './cost.js';
import { fio } from './fio.js';
import { MIB, SMALL_FILE_BYTES, writeNoise, writeSmallFiles, type Fixtures } from './fixtures.js';
import { discfs, secondsOf, shell, timeTar } from './process.js';

const PARTS = ['first', 'measured'];

interface Kind {
  name: string;
  count: number;
  /** How many are read first. Extents are copied, so those also fill the cache with used memory. */
  firstCount: number;
  /** Makes an image with a directory for each of `PARTS`, holding so many items. */
  make(image: string, counts: number[]): Promise<void>;
  read(directory: string, count: number): Promise<number>;
}

function fromTree(fill: (directory: string, count: number) => unknown): Kind['make'] {
  return async (image, counts) => {
    const tree = `${image}.tree`;
    for (const [index, part] of PARTS.entries()) {
      await mkdir(join(tree, part), { recursive: true });
      await fill(join(tree, part), counts[index]);
    }
    await discfs('mkfs', image, '--from', tree);
    await rm(tree, { recursive: true });
  };
}

const readData = (directory: string): Promise<number> =>
  secondsOf(() => shell('cat "$1/data" >/dev/null', directory));

const KINDS: Kind[] = [
  {
    name: 'files',
    count: 10_000,
    firstCount: 40_000,
    make: fromTree(writeSmallFiles),
    read: (directory, count) => timeTar(directory, count * SMALL_FILE_BYTES),
  },
  {
    name: 'extents',
    count: 10_000,
    firstCount: 140_000,
    /** Written pages, with a hole after each. */
    async make(image, counts) {
      await discfs('mkfs', image, '--size', '4G');
      await discfsMount(
        image,
        '--rw',
      )(async (root) => {
        for (const [index, part] of PARTS.entries()) {
          await mkdir(join(root, part));
          const sizes = { size: counts[index] * 8192, io_size: counts[index] * 4096 };
          await fio(join(root, part, 'data'), {
            rw: 'write:4k',
            bs: '4k',
            fallocate: 'none',
            ...sizes,
          });
        }
      });
    },
    read: readData,
  },
  {
    name: 'MiB',
    count: 100,
    firstCount: 400,
    make: fromTree((directory, count) => writeNoise(join(directory, 'data'), count * MIB)),
    read: readData,
  },
];

export function scalingCosts(fixtures: Fixtures): Cost[] {
  return KINDS.map((kind) => {
    const { firstCount } = kind;
    const timePerItem = async (count: number): Promise<number> => {
      const image = await fixtures.get(`scaling-${count}-${kind.name}.img`, (path) =>
        kind.make(path, [firstCount, count]),
      );
      return warm(
        image,
        discfsMount(image),
      )(async (root) => {
        await kind.read(join(root, PARTS[0]), firstCount);
        return (await kind.read(join(root, PARTS[1]), count)) / count;
      });
    };
    return {
      name: `Time per item at ten times ${kind.count.toLocaleString('en')} ${kind.name}`,
      unit: 'times',
      limit: 1.5,
      measure: async () => (await timePerItem(10 * kind.count)) / (await timePerItem(kind.count)),
    };
  });
}
