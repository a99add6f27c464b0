// The commands that need no mount, on 1 GiB and 20,000 small files. Each time includes a sync.

import { mkdtemp, rm } from 'node:fs/promises';
import { join } from 'node:path';
import { compare, inDirectory, type Contender, type Table, type Workload } from './compare.js';
import type { Fixtures } from './fixtures.js';
import { discfs, run, secondsOf, shell } from './process.js';

type Tool = (output: string) => Promise<unknown>;

export async function toolsSuite(fixtures: Fixtures, rounds: number): Promise<Table[]> {
  const [image, tree] = [await fixtures.image(), await fixtures.tree()];

  const race = (
    title: string,
    input: string,
    tools: Record<string, Tool>,
    target?: number,
  ): Promise<Table> => {
    let current: Tool;
    const contenderOf =
      (tool: Tool): Contender =>
      async (work) => {
        await shell('tar -Pcf - "$1" | wc -c', input);
        const directory = await mkdtemp(join(fixtures.directory, 'output-'));
        current = tool;
        return inDirectory(directory, work).finally(() => rm(directory, { recursive: true }));
      };
    const workload: Workload = {
      metrics: [{ name: '1 GiB and 20,000 files', unit: 's', better: 'lower', target }],
      measure: async (directory, sync) => [
        await secondsOf(() => current(join(directory, 'out')).then(sync)),
      ],
    };
    const contenders = Object.entries(tools).map(
      ([name, tool]) => [name, contenderOf(tool)] as const,
    );
    return compare(title, Object.fromEntries(contenders), [workload], rounds);
  };

  return [
    await race(
      'Extracting',
      image,
      {
        discfs: (output) => discfs('extract', image, output),
        '7-Zip': (output) => run('7z', 'x', '-tudf', `-o${output}`, image),
      },
      1,
    ),
    await race('Making an image', tree, {
      discfs: (output) => discfs('mkfs', output, '--from', tree),
      genisoimage: (output) => run('genisoimage', '-quiet', '-udf', '-o', output, tree),
    }),
  ];
}
