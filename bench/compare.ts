// The method: a fresh mount for every run, the first round thrown away, the order reversed each
// round, and the median of the rest. Whoever runs first or second gains nothing.

import { mkdtemp, rmdir } from 'node:fs/promises';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { discfs, run, shell } from './process.js';

/** Work that wants to time the unmount may do it itself. */
type Work<T> = (directory: string, unmount: () => Promise<unknown>) => Promise<T>;

/** Runs `work` on a fresh mount, and takes the mount down again. */
export type Contender = <T>(work: Work<T>) => Promise<T>;

export interface Metric {
  name: string;
  unit: string;
  better: 'higher' | 'lower';
  /** The least that the first contender should beat the second by. */
  target?: number;
}

/** One run, which may give several figures. */
export interface Workload {
  metrics: Metric[];
  measure: Work<number[]>;
}

export interface Row extends Metric {
  /** Every counted run, by contender. */
  samples: Record<string, number[]>;
}

export interface Table {
  title: string;
  rows: Row[];
}

export function median(values: number[]): number {
  const sorted = values.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1] + sorted[sorted.length >> 1]) / 2;
}

export function mounted(
  mount: (directory: string) => Promise<unknown>,
  unmount: (directory: string) => Promise<unknown>,
): Contender {
  return async (work) => {
    const directory = await mkdtemp(join(tmpdir(), 'discfs-bench-'));
    try {
      await mount(directory);
      let unmounted: Promise<unknown> | undefined;
      const unmountOnce = (): Promise<unknown> => (unmounted ??= unmount(directory));
      return await work(directory, unmountOnce).finally(unmountOnce);
    } finally {
      await rmdir(directory);
    }
  };
}

export function discfsMount(image: string, ...options: string[]): Contender {
  return mounted(
    (directory) => discfs('mount', ...options, image, directory),
    (directory) => discfs('unmount', directory),
  );
}

/** Works in a directory of the host, where syncing stands for the unmount. */
export function inDirectory<T>(directory: string, work: Work<T>): Promise<T> {
  return work(directory, () => run('sync', '-f', directory));
}

/** Reads the image first: a host may drop cached pages between runs. */
export function warm(image: string, contender: Contender): Contender {
  return async (work) => {
    await shell('cat "$1" >/dev/null', image);
    return contender(work);
  };
}

export async function compare(
  title: string,
  contenders: Record<string, Contender>,
  workloads: Workload[],
  rounds: number,
): Promise<Table> {
  const names = Object.keys(contenders);
  const rows: Row[] = [];
  for (const workload of workloads) {
    console.error(`${title}: ${workload.metrics[0].name}`);
    const results = workload.metrics.map((metric): Row => ({
      ...metric,
      samples: Object.fromEntries(names.map((name) => [name, []])),
    }));
    for (let round = 0; round <= rounds; round++) {
      for (const name of round % 2 === 0 ? names : names.toReversed()) {
        const figures = await contenders[name](workload.measure);
        if (round > 0)
          figures.forEach((figure, index) => results[index].samples[name].push(figure));
      }
    }
    rows.push(...results);
  }
  return { title, rows };
}
