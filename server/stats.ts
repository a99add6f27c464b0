// What `discfs stats` shows. Scripts read it as JSON, so a field may be added but never changed.

import { DiscfsError } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { ArcStatistics } from '../ccm/memory/policy/policy.js';
import type { CursorStatistics } from '../fs/cursor-cache.js';
import type { FileSystemStatistics, RequestCounters } from '../fs/file-system.js';
import type { TransportName } from '../fuse/transport.js';
import type { ImageStatistics } from '../image/image.js';
import { ControlClient, findMount } from './control/client.js';

export interface MountFacts {
  source: string;
  transport: TransportName;
  log: string | undefined;
}

/** `hitRate` is from 0 to 1, and null before the first request. */
export interface Tier {
  hits: number;
  misses: number;
  hitRate: number | null;
}

export interface MountStatistics extends MountFacts {
  version: 1;
  pid: number;
  directory: string;
  writable: boolean;
  /** `memory` counts requests, `mmap` the pages of read-only files that missed it, `disk` a slow image's chunks. */
  tiers: { memory: Tier; mmap: Tier; disk: Tier | null };
  /** The share of all reads and writes that fast I/O served. */
  fastIoShare: number | null;
  requests: RequestCounters;
  cache: Omit<FileSystemStatistics['cache'], 'arc'> & { policy: string; arc: ArcStatistics | null };
  /** What holds `cache.size`. The sum is more than that only where the images need more to work at all. */
  heldBytes: FileSystemStatistics['heldBytes'];
  cursors: CursorStatistics;
  fcbs: number;
  /** The scheduler's counters, if the image is slow or remote. */
  fetching: Record<string, number> | null;
  /** The decoders' counters, if the image is compressed. */
  decoding: Record<string, number> | null;
  /** Only for a folder of images: `openImages` now, and the `opens` and `failedOpens` so far. */
  folder?: Record<string, number>;
}

function share(part: number, rest: number): number | null {
  return part + rest === 0 ? null : part / (part + rest);
}

function tier(hits: number, misses: number): Tier {
  return { hits, misses, hitRate: share(hits, misses) };
}

export function summarize(
  facts: MountFacts & { directory: string; writable: boolean },
  { requests, cache, heldBytes, cursors, fcbs }: FileSystemStatistics,
  { disk, source, decoding, folder }: Partial<ImageStatistics> = {},
): MountStatistics {
  return {
    version: 1,
    pid: process.pid,
    ...facts,
    tiers: {
      memory: tier(cache.hits, cache.misses),
      // Metadata is never mapped, so it counts against the tier only where nothing else is.
      mmap: tier(cache.pagesMapped, cache.pagesMapped > 0 ? cache.pagesNotMapped : cache.pagesRead),
      disk: disk ? tier(disk.hits, disk.misses) : null,
    },
    fastIoShare: share(
      requests.fastReads + requests.fastWrites,
      requests.dispatchedReads + requests.dispatchedWrites,
    ),
    requests,
    cache: { ...cache, policy: cache.arc ? 'arc' : 'lru', arc: cache.arc ?? null },
    heldBytes,
    cursors,
    fcbs,
    fetching: source ?? null,
    decoding: decoding ?? null,
    ...(folder && { folder }),
  };
}

/** Asks the server behind a mount, as often as wanted. */
export class StatisticsReader implements Disposable {
  private constructor(private readonly server: ControlClient) {}

  static async open(path: string, warn: Warn): Promise<StatisticsReader> {
    const server = await ControlClient.connect(await findMount(path), warn);
    if (typeof server !== 'string') return new StatisticsReader(server);
    const state = server === 'dead' ? server : "another user's, or cannot be reached";
    throw new DiscfsError('ENOTCONN', `the server of ${path} is ${state}`);
  }

  /** Throws ENOTCONN once the mount has ended. */
  async read(): Promise<MountStatistics> {
    return (await this.server.request('stats')) as MountStatistics;
  }

  [Symbol.dispose](): void {
    this.server[Symbol.dispose]();
  }
}

export async function statistics(path: string): Promise<MountStatistics> {
  using reader = await StatisticsReader.open(path, () => undefined);
  return await reader.read();
}
