// The latest reading of a host directory's names, made again when it may be out of date. It tells
// which files belong to an image that goes by another name: a list's tracks, and later parts.

import { readdir, readFile } from 'node:fs/promises';
import { posix } from 'node:path';
import { MAX_LIST_BYTES, trackListOf } from '../image/cd/lists/detect.js';
import { membersOf, type Members } from '../image/cd/lists/members.js';
import { areBothDiscs } from '../image/parts/split-parts.js';
import { stampOf } from '../image/local/unchanging-file.js';
import { Cleanup } from '../base/cleanup.js';
import { FRESH_MS, type ShelfContext } from './context.js';
import { HostCalls } from './host-calls.js';
import { isImageName, isListName, partsAfter } from './names.js';
import { HeldDirectory } from './held-directory.js';

/** Some file systems keep times to two seconds, so a change this soon after another may not show. */
const COARSEST_TIME_MS = 2000;

export interface Scan {
  names: ReadonlySet<string>;
  members: Set<string>;
  /** The tracks that are in subfolders, by the relative path of each subfolder. */
  membersBelow: Map<string, string[]>;
  /** The names that begin a split image. */
  firstParts: Set<string>;
  stamp: string;
  /** It holds for as long as the directory has that stamp. */
  isSettled: boolean;
}

/** What had to be read to know a name's members. */
interface Known extends Members {
  stamp: string;
}

export class DirectoryScans {
  private readonly known = new Map<string, Known>();
  private readonly calls: HostCalls<string[]>;
  private latest: Scan | undefined = undefined;
  private checkedAt = -Infinity;
  private scanning: Promise<Scan> | undefined = undefined;

  constructor(
    private readonly context: ShelfContext,
    private readonly path: string,
  ) {
    this.calls = new HostCalls(context.clock);
  }

  /** Reads the directory. Unlike its stamp, that also shows a track list that was edited in place. */
  anew(directory: HeldDirectory): Promise<Scan> {
    return (this.scanning ??= this.scan(directory).finally(() => (this.scanning = undefined)));
  }

  /** Reads the directory only if its names may have changed. */
  async current(directory: HeldDirectory): Promise<Scan> {
    const { latest } = this;
    if (latest?.stamp !== stampOf(directory.stats)) return this.anew(directory);
    if (latest.isSettled) this.checkedAt = this.context.clock.now;
    return this.isFresh ? latest : this.anew(directory);
  }

  /** Does not even ask the host, if it did a moment ago. */
  async recent(): Promise<Scan> {
    if (this.latest && this.isFresh) return this.latest;
    using directory = await HeldDirectory.open(this.context, this.path);
    return await this.current(directory);
  }

  private get isFresh(): boolean {
    return this.context.clock.now - this.checkedAt < FRESH_MS;
  }

  private async scan(directory: HeldDirectory): Promise<Scan> {
    const { stats } = directory;
    const isQuiet = Date.now() - Number(stats.ctimeMs) > COARSEST_TIME_MS;
    const names = new Set(await directory.names());
    const scan: Scan = {
      names,
      members: new Set(),
      membersBelow: new Map(),
      firstParts: new Set(),
      stamp: stampOf(stats),
      isSettled: false,
    };
    const toRead: string[] = [];
    for (const name of names) {
      const parts = partsAfter(name, names);
      if (isListName(name) || (parts?.length && isImageName(name))) toRead.push(name);
      else if (parts) {
        scan.firstParts.add(name);
        for (const part of parts) scan.members.add(part);
      }
    }
    const read = await this.calls.gather(toRead, (name) => this.membersOf(directory, name, names));
    for (const name of toRead) {
      for (const member of read.get(name) ?? this.known.get(name)?.paths ?? [])
        if (!isListName(member)) addMember(scan, member);
    }
    for (const name of this.known.keys()) if (!names.has(name)) this.known.delete(name);
    scan.isSettled = isQuiet && read.size === toRead.length;
    this.checkedAt = this.context.clock.now;
    return (this.latest = scan);
  }

  private async membersOf(
    directory: HeldDirectory,
    name: string,
    names: ReadonlySet<string>,
  ): Promise<string[]> {
    const stats = (await directory.examine(name))?.stats;
    if (!stats?.isFile()) return [];
    const parts = isListName(name) ? [] : (partsAfter(name, names) ?? []);
    const second = parts.length > 0 ? await directory.examine(parts[0]) : undefined;
    const stamp = [stampOf(stats), second && stampOf(second.stats), ...parts].join('/');
    const known = this.known.get(name);
    if (known?.stamp === stamp && known.isExact && known.paths.every((path) => names.has(path)))
      return known.paths;
    const members = isListName(name)
      ? await this.tracksOf(name, names)
      : await this.unlessDiscs(name, parts);
    this.known.set(name, { ...members, stamp });
    return members.paths;
  }

  private async tracksOf(name: string, names: ReadonlySet<string>): Promise<Members> {
    await using found = await this.context.folder.find(posix.join(this.path, name));
    const isSmall = found?.stats.isFile() && found.stats.size <= MAX_LIST_BYTES;
    const list = found && isSmall ? trackListOf(await readFile(found.hostPath)) : undefined;
    if (!list) return { paths: [], isExact: true };
    const members = await membersOf(name, list, async (path) =>
      path === '' ? names : this.namesIn(path),
    );
    // CloneCD keeps the subchannels beside the image, and does not name them.
    const subchannels =
      list.kind === 'ccd' ? ['sub', 'SUB'].map((type) => name.slice(0, -3) + type) : [];
    const paths = [...members.paths, ...subchannels.filter((other) => names.has(other))];
    return { paths, isExact: members.isExact && subchannels.length === 0 };
  }

  private async namesIn(path: string): Promise<Set<string>> {
    await using found = await this.context.folder.find(posix.join(this.path, path), true);
    return new Set(found && (await readdir(found.hostPath)));
  }

  /** Only their descriptors tell the parts of one disc from the discs of a set. */
  private async unlessDiscs(name: string, parts: string[]): Promise<Members> {
    const { folder, opener } = this.context;
    const cleanup = new Cleanup();
    try {
      const images = [];
      for (const part of [name, parts[0]]) {
        await using found = await folder.find(posix.join(this.path, part));
        if (!found?.stats.isFile()) return { paths: [], isExact: true };
        const image = await opener.openPlain(found);
        cleanup.add(() => image.close());
        images.push(image);
      }
      return { paths: (await areBothDiscs(images[0], images[1])) ? [] : parts, isExact: true };
    } finally {
      await cleanup.run();
    }
  }
}

function addMember({ members, membersBelow }: Scan, path: string): void {
  const { dir, base } = posix.parse(path);
  if (dir === '') members.add(base);
  else if (!membersBelow.get(dir)?.push(base)) membersBelow.set(dir, [base]);
}
