// The latest reading of a host directory's names, made again when it may be out of date.

import { stampOf } from '../image/local/unchanging-file.js';
import { FRESH_MS, type ShelfContext } from './context.js';
import { FileGroups, type Groups } from './file-groups.js';
import { OpenDirectory } from './open-directory.js';

/** Some file systems keep times to two seconds, so a change this soon after another may not show. */
const COARSEST_TIME_MS = 2000;

export interface Scan extends Groups {
  names: ReadonlySet<string>;
  stamp: string;
  /** It holds for as long as the directory has that stamp. */
  isSettled: boolean;
}

export class DirectoryScans {
  private readonly groups: FileGroups;
  private latest: Scan | undefined = undefined;
  private checkedAt = -Infinity;
  private scanning: Promise<Scan> | undefined = undefined;

  constructor(
    private readonly context: ShelfContext,
    private readonly path: string,
  ) {
    this.groups = new FileGroups(context, path);
  }

  /** Reads the directory. Unlike its stamp, that also shows a track list that was edited in place. */
  anew(directory: OpenDirectory): Promise<Scan> {
    return (this.scanning ??= this.scan(directory).finally(() => (this.scanning = undefined)));
  }

  /** Reads the directory only if its names may have changed. */
  async current(directory: OpenDirectory): Promise<Scan> {
    const { latest } = this;
    if (latest?.stamp !== stampOf(directory.stats)) return this.anew(directory);
    if (latest.isSettled) this.checkedAt = this.context.clock.now;
    return this.isFresh ? latest : this.anew(directory);
  }

  /** Does not even ask the host, if it did a moment ago. */
  async recent(): Promise<Scan> {
    if (this.latest && this.isFresh) return this.latest;
    using directory = await OpenDirectory.open(this.context, this.path);
    return await this.current(directory);
  }

  private get isFresh(): boolean {
    return this.context.clock.now - this.checkedAt < FRESH_MS;
  }

  private async scan(directory: OpenDirectory): Promise<Scan> {
    const { stats } = directory;
    const isQuiet = Date.now() - Number(stats.ctimeMs) > COARSEST_TIME_MS;
    const names = new Set(await directory.names());
    const groups = await this.groups.find(directory, names);
    this.checkedAt = this.context.clock.now;
    const isSettled = isQuiet && groups.isComplete;
    return (this.latest = { ...groups, names, stamp: stampOf(stats), isSettled });
  }
}
