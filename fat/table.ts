// The allocation table, and the walk that turns a chain into extents. It is read a little at a time.

import { DamageError, orDamage } from '../base/errors.js';
import { roundDown, roundUp } from '../base/rounding.js';
import type { Warn } from '../base/warnings.js';
import { PLAIN_RUNS, RunList } from '../fs/space/run-list.js';
import { Chain, fixedArea, type Area } from './areas.js';
import type { Fields } from './format/dialect.js';
import {
  BLOCK_BYTES,
  clusterLimit,
  FIRST_CLUSTER,
  tableBytes,
  type Geometry,
} from './format/geometry.js';
import {
  FREE_CLUSTER,
  isEndOfChain,
  tableCodecOf,
  type TableCodec,
} from './format/table-entries.js';
import type { Medium } from './medium.js';

/** A chain may go on for this many clusters past its file's end, and lie in this many pieces. */
const MAX_SURPLUS = 2 ** 20;
const MAX_RUNS = 2 ** 20;
/** An entry of FAT12 may lie in two blocks. */
const WINDOW_BYTES = 2 * BLOCK_BYTES;

export interface Walk {
  /** With a fault, as much as could be followed. */
  chain: Chain;
  fault: string | undefined;
  /** It is sound, and no longer than its file needs. */
  fits: boolean;
}

export class Table {
  readonly codec: TableCodec;
  readonly copies: Area[];
  /** How many entries all walks together have followed. */
  steps = 0;

  constructor(
    private readonly medium: Medium,
    private readonly geometry: Geometry,
    private readonly warn: Warn,
  ) {
    this.codec = tableCodecOf(geometry);
    const bytes = roundUp(tableBytes(geometry), BLOCK_BYTES);
    this.copies = geometry.tables.map((position) => fixedArea(position, bytes));
  }

  /**
   * The chain should have from `least` to `most` clusters; only a directory of FAT, and a root, leave
   * that open. Where the first copy of the table is at fault, another that fits serves.
   */
  async walk(
    { cluster, isContiguous }: Pick<Fields, 'cluster' | 'isContiguous'>,
    least: number,
    most = least,
  ): Promise<Walk> {
    if (most === 0 && (cluster === 0 || isContiguous)) return this.contiguous(0, 0);
    if (isContiguous) return this.contiguous(cluster, least);
    const first = await this.follow(this.copies[0], cluster, least, most);
    for (const copy of first.fault ? this.copies.slice(1) : []) {
      const other = await this.follow(copy, cluster, least, most);
      if (!other.fits) continue;
      this.warn({
        kind: 'copy used',
        problem: `the first FAT of ${this.medium.image.name} is damaged`,
        advice: 'using its copy',
      });
      return other;
    }
    return first;
  }

  private contiguous(start: number, count: number): Walk {
    const chain = new Chain(this.geometry);
    if (count > 0 && (start < FIRST_CLUSTER || start + count > clusterLimit(this.geometry)))
      return { chain, fault: 'its clusters leave the volume', fits: false };
    chain.append({ start, count });
    return { chain, fault: undefined, fits: true };
  }

  private async follow(copy: Area, cluster: number, least: number, most: number): Promise<Walk> {
    const { codec, geometry } = this;
    const [chain, seen] = [new Chain(geometry), new RunList(PLAIN_RUNS)];
    const limit = clusterLimit(geometry);
    const ending = (fault?: string): Walk => ({ chain, fault, fits: !fault && chain.end <= most });
    let window: Buffer | DamageError = Buffer.alloc(0);
    let windowOffset = 0;
    while (chain.size === 0 || !isEndOfChain(codec, cluster)) {
      if (cluster === FREE_CLUSTER) return ending('its chain leads to a free cluster');
      if (cluster < FIRST_CLUSTER || cluster >= limit) return ending('its chain leaves the volume');
      const nextSeen = seen.firstAfter(cluster)?.start ?? limit;
      if (nextSeen <= cluster) return ending('its chain loops');
      const room = most + MAX_SURPLUS - chain.end;
      if (room <= 0 || chain.size >= MAX_RUNS) return ending('its chain is too long');

      const start = cluster;
      let end = start;
      while (cluster === end && end < Math.min(nextSeen, start + room)) {
        const offset = codec.offsetOf(end);
        if (offset < windowOffset || offset + codec.spanBytes > windowOffset + window.length) {
          windowOffset = roundDown(offset, BLOCK_BYTES);
          window = await orDamage(this.medium.read(copy, windowOffset, WINDOW_BYTES));
          if (window instanceof DamageError) return ending(window.message);
        }
        cluster = codec.get(window, offset - windowOffset, end++);
      }
      const run = { start, count: end - start };
      chain.append(run);
      seen.add(run);
      this.steps += run.count;
    }
    return ending(chain.end < least ? 'its chain ends before the file does' : undefined);
  }
}
