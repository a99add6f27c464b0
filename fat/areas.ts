// Runs of bytes that lie in pieces on the volume: files, directories, the table and the bitmap.

import { RunList, type Run, type RunRules } from '../fs/space/run-list.js';
import { offsetOfCluster, type Geometry } from './format/geometry.js';

/** Bytes that follow each other on the volume. */
interface AreaSpan {
  readonly position: number;
  readonly length: number;
}

export interface Area {
  readonly bytes: number;
  /** Where the bytes from `offset` on lie, as far as they are in one piece. */
  spanAt(offset: number): AreaSpan;
}

export function fixedArea(position: number, bytes: number): Area {
  return { bytes, spanAt: (offset) => ({ position: position + offset, length: bytes - offset }) };
}

/** `start` counts the file's clusters, and `cluster` the volume's. */
interface ClusterRun extends Run {
  readonly cluster: number;
}

const CLUSTER_RUNS: RunRules<ClusterRun> = {
  slice: (run, start, count) => ({ start, count, cluster: run.cluster + start - run.start }),
  join: ({ start, count, cluster }, second) =>
    cluster + count === second.cluster
      ? { start, count: count + second.count, cluster }
      : undefined,
};

/** A file's clusters, as extents. */
export class Chain extends RunList<ClusterRun> implements Area {
  constructor(private readonly geometry: Geometry) {
    super(CLUSTER_RUNS);
  }

  get bytes(): number {
    return this.end * this.geometry.clusterBytes;
  }

  /** Where it would go on in one piece. */
  get nextCluster(): number | undefined {
    return this.size === 0 ? undefined : this.clusterAt(this.end - 1) + 1;
  }

  /** Takes a run of the volume's clusters. */
  append({ start, count }: Run): void {
    this.add({ start: this.end, count, cluster: start });
  }

  /** The volume's clusters that are the file's from `first` up to `end`. */
  clusters(first = 0, end = Infinity): Run[] {
    return this.within(first, end).map(({ cluster, count }) => ({ start: cluster, count }));
  }

  clusterAt(index: number): number {
    const { start, cluster } = this.runAt(index);
    return cluster + index - start;
  }

  spanAt(offset: number): AreaSpan {
    const { clusterBytes } = this.geometry;
    const { start, count, cluster } = this.runAt(Math.floor(offset / clusterBytes));
    const skipped = offset - start * clusterBytes;
    const position = offsetOfCluster(this.geometry, cluster) + skipped;
    return { position, length: count * clusterBytes - skipped };
  }

  private runAt(index: number): ClusterRun {
    const run = this.at(index);
    if (!run) throw new Error(`a chain of ${this.end} clusters was asked for cluster ${index}`);
    return run;
  }
}
