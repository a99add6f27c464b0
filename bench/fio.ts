import { run } from './process.js';

export interface FioResult {
  megabytesPerSecond: number;
  iops: number;
  p99Microseconds: number;
}

interface Direction {
  bw_bytes: number;
  iops: number;
  io_bytes: number;
  clat_ns: { percentile?: Record<string, number | undefined> };
}

/** One job, or one group of them. `options` are fio's own, without the dashes. */
export async function fio(
  file: string,
  options: Record<string, string | number>,
): Promise<FioResult> {
  const all = { name: 'bench', filename: file, ioengine: 'psync', group_reporting: 1, ...options };
  const args = Object.entries(all).map(([name, value]) => `--${name}=${value}`);
  const output = await run('fio', '--output-format=json', ...args);
  const { jobs } = JSON.parse(output.slice(output.indexOf('{'))) as {
    jobs: { read: Direction; write: Direction }[];
  };
  const { read, write } = jobs[0];
  const busy = write.io_bytes > read.io_bytes ? write : read;
  if (busy.io_bytes === 0) throw new Error(`fio moved nothing through ${file}`);
  return {
    megabytesPerSecond: busy.bw_bytes / 1e6,
    iops: read.iops + write.iops,
    p99Microseconds: (busy.clat_ns.percentile?.['99.000000'] ?? NaN) / 1000,
  };
}
