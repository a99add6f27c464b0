// Which of a directory's files belong to an image that goes by another name: the tracks of a list,
// and the later parts of a split image.

import { readdir, readFile } from 'node:fs/promises';
import { posix } from 'node:path';
import { MAX_LIST_BYTES, trackListOf } from '../image/cd/lists/detect.js';
import { membersOf, type Members } from '../image/cd/lists/members.js';
import { areBothDiscs } from '../image/parts/split-parts.js';
import { stampOf } from '../image/local/unchanging-file.js';
import { Cleanup } from '../base/cleanup.js';
import type { ShelfContext } from './context.js';
import { HostCalls } from './host-calls.js';
import { isImageName, isListName, partsAfter } from './names.js';
import type { OpenDirectory } from './open-directory.js';

export interface Groups {
  members: Set<string>;
  /** The tracks that are in subfolders, by the relative path of each subfolder. */
  membersBelow: Map<string, string[]>;
  /** The names that begin a split image. */
  firstParts: Set<string>;
  /** False if a file did not answer. */
  isComplete: boolean;
}

/** What had to be read to know a name's members. */
interface Known extends Members {
  stamp: string;
}

export class FileGroups {
  private readonly known = new Map<string, Known>();
  private readonly calls: HostCalls<string[]>;

  constructor(
    private readonly context: ShelfContext,
    private readonly path: string,
  ) {
    this.calls = new HostCalls(context.clock);
  }

  async find(directory: OpenDirectory, names: ReadonlySet<string>): Promise<Groups> {
    const groups: Groups = {
      members: new Set(),
      membersBelow: new Map(),
      firstParts: new Set(),
      isComplete: true,
    };
    const toRead: string[] = [];
    for (const name of names) {
      const parts = partsAfter(name, names);
      if (isListName(name) || (parts?.length && isImageName(name))) toRead.push(name);
      else if (parts) {
        groups.firstParts.add(name);
        for (const part of parts) groups.members.add(part);
      }
    }
    const read = await this.calls.gather(toRead, (name) => this.membersOf(directory, name, names));
    for (const name of toRead) {
      for (const member of read.get(name) ?? this.known.get(name)?.paths ?? [])
        if (!isListName(member)) addMember(groups, member);
    }
    for (const name of this.known.keys()) if (!names.has(name)) this.known.delete(name);
    return { ...groups, isComplete: read.size === toRead.length };
  }

  private async membersOf(
    directory: OpenDirectory,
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
    await using place = await this.context.folder.find(posix.join(this.path, name));
    const isSmall = place?.stats.isFile() && place.stats.size <= MAX_LIST_BYTES;
    const list = place && isSmall ? trackListOf(await readFile(place.hostPath)) : undefined;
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
    await using place = await this.context.folder.find(posix.join(this.path, path), true);
    return new Set(place && (await readdir(place.hostPath)));
  }

  /** Only their descriptors tell the parts of one disc from the discs of a set. */
  private async unlessDiscs(name: string, parts: string[]): Promise<Members> {
    const { folder, opener } = this.context;
    const cleanup = new Cleanup();
    try {
      const images = [];
      for (const part of [name, parts[0]]) {
        await using place = await folder.find(posix.join(this.path, part));
        if (!place?.stats.isFile()) return { paths: [], isExact: true };
        const image = await opener.openPlain(place);
        cleanup.add(() => image.close());
        images.push(image);
      }
      return { paths: (await areBothDiscs(images[0], images[1])) ? [] : parts, isExact: true };
    } finally {
      await cleanup.run();
    }
  }
}

function addMember({ members, membersBelow }: Groups, path: string): void {
  const { dir, base } = posix.parse(path);
  if (dir === '') members.add(base);
  else if (!membersBelow.get(dir)?.push(base)) membersBelow.set(dir, [base]);
}
