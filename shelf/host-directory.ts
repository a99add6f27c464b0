// A directory of the mounted folder, or that folder itself. It decides what each name is shown as.

import type { BigIntStats } from 'node:fs';
import { posix } from 'node:path';
import type {
  DirectoryCursor,
  DirectoryEntry,
  DirectoryNode,
  NodeId,
  VolumeNode,
} from '../fs/volume.js';
import { stampOf } from '../image/local/unchanging-file.js';
import type { ShelfContext } from './context.js';
import { DirectoryScans, type Scan } from './directory-scans.js';
import { HostCalls } from './host-calls.js';
import { FIRST_ENTRY_ID, identityOf, type Identity } from './ids.js';
import { ImageDirectory } from './image-directory.js';
import { isImageName, isListName } from './names.js';
import { HeldDirectory, type Examined } from './held-directory.js';
import { plainFile } from './reopening-file.js';
import { attributesOf, ShownDirectory } from './shown-directory.js';

/** How many names a listing examines at a time. */
const BATCH_NAMES = 256;

type Position = Omit<DirectoryEntry, 'id'>;

export class HostDirectory extends ShownDirectory implements DirectoryNode {
  private readonly children = new Map<string, { key: string; node: VolumeNode }>();
  private readonly scans: DirectoryScans;
  private readonly calls: HostCalls<Examined | undefined>;

  constructor(
    context: ShelfContext,
    path: string,
    identity: Identity,
    stats: BigIntStats,
    private readonly above: HostDirectory | undefined,
  ) {
    super(context, path, identity, stats, above?.attributes.id ?? identity.id);
    this.scans = new DirectoryScans(context, path);
    this.calls = new HostCalls(context.clock);
  }

  static root(context: ShelfContext, stats: BigIntStats): HostDirectory {
    return context.entries.add(
      'root',
      (identity) => new HostDirectory(context, '', identity, stats, undefined),
    );
  }

  async lookup(name: string): Promise<NodeId | undefined> {
    // The kernel asks for no such name, but a program may, and the host would read it as another.
    if (/^\.{0,2}$|[/\0\p{Surrogate}]/u.test(name)) return undefined;
    using directory = await HeldDirectory.open(this.context, this.path);
    const found = await this.calls.share(name, () => directory.examine(name));
    // Neither a directory nor a list is ever another's member, so they need not wait for a scan.
    if (!found?.stats.isFile() || isListName(name)) return this.note(name, found)?.attributes.id;
    const scan = await this.scans.current(directory);
    const isMember = scan.members.has(name) || (await this.listedAbove()).has(name);
    return this.note(name, isMember ? undefined : found, scan)?.attributes.id;
  }

  list(cookie: number): DirectoryCursor {
    let listing: [Scan, Position[]] | undefined;
    const next = async (): Promise<DirectoryEntry[]> => {
      using directory = await HeldDirectory.open(this.context, this.path);
      const [scan, rest] = (listing ??= await this.namesAfter(directory, cookie));
      let entries: DirectoryEntry[] = [];
      while (entries.length === 0 && rest.length > 0)
        entries = await this.describe(directory, scan, rest.splice(0, BATCH_NAMES));
      return entries;
    };
    return { next };
  }

  /** Gives every name below a node, and returns the images. It opens none. */
  async survey(): Promise<ImageDirectory[]> {
    const cursor = this.list(0);
    // What cannot be listed has no files to be found.
    while ((await cursor.next().catch(() => [])).length > 0);
    const images: ImageDirectory[][] = [];
    for (const { node } of [...this.children.values()]) {
      if (node instanceof HostDirectory) images.push(await node.survey());
      else if (node instanceof ImageDirectory) images.push([node]);
    }
    return images.flat();
  }

  /** A cookie is the hash of a name, so a listing resumes in the right place whatever has changed. */
  private async namesAfter(directory: HeldDirectory, cookie: number): Promise<[Scan, Position[]]> {
    const scan = await (cookie === 0 ? this.scans.anew(directory) : this.scans.current(directory));
    const above = await this.listedAbove();
    for (const name of this.children.keys()) if (!scan.names.has(name)) this.remove(name);
    const positions = [...scan.names]
      .filter((name) => !scan.members.has(name) && !above.has(name))
      .map((name) => ({ name, cookie: identityOf(name).id + FIRST_ENTRY_ID }))
      .filter((position) => position.cookie > cookie);
    return [scan, positions.sort((a, b) => a.cookie - b.cookie)];
  }

  private async describe(
    directory: HeldDirectory,
    scan: Scan,
    batch: Position[],
  ): Promise<DirectoryEntry[]> {
    const names = batch.map(({ name }) => name);
    const found = await this.calls.gather(names, (name) => directory.examine(name));
    return batch.flatMap(({ name, cookie }) => {
      // A file that does not answer is listed all the same, if need be under an id that is nobody's.
      const id = found.has(name)
        ? this.note(name, found.get(name), scan)?.attributes.id
        : (this.children.get(name)?.node.attributes.id ?? this.context.entries.noteGone(cookie));
      return id === undefined ? [] : { name, id, cookie };
    });
  }

  /** Returns the names here that a track list further up has among its files. */
  private async listedAbove(): Promise<Set<string>> {
    const names = new Set<string>();
    for (let { above } = this as HostDirectory; above; above = above.above) {
      // A directory may be passed through that cannot be listed.
      const scan = await above.scans.recent().catch(() => undefined);
      const path = posix.relative(`/${above.path}`, `/${this.path}`);
      for (const name of scan?.membersBelow.get(path) ?? []) names.add(name);
    }
    return names;
  }

  /** Returns the name's node, which is the one that it had unless it is now something else. */
  private note(name: string, found: Examined | undefined, scan?: Scan): VolumeNode | undefined {
    if (!found) {
      this.remove(name);
      return undefined;
    }
    const isImage = isImageName(name) || (scan?.firstParts.has(name) ?? false);
    const [key, make] = this.shownAs(posix.join(this.path, name), found, isImage);
    const known = this.children.get(name);
    if (known?.key === key) {
      if (known.node instanceof ShownDirectory) known.node.update(found.stats);
      return known.node;
    }
    this.remove(name);
    const node = this.context.entries.add(key, make);
    this.children.set(name, { key, node });
    return node;
  }

  /** Returns the key of the node for a path, and what makes that node. */
  private shownAs(
    path: string,
    { stats, linkTo }: Examined,
    isImage: boolean,
  ): [string, (identity: Identity) => VolumeNode] {
    const { context } = this;
    if (stats.isFile() && isImage)
      return [
        `image ${path}`,
        (identity) => new ImageDirectory(context, path, identity, stats, this.attributes.id),
      ];
    if (stats.isFile()) {
      const stamp = stampOf(stats);
      return [
        `file ${stamp} ${path}`,
        (identity) => plainFile(context, path, stamp, attributesOf(identity, 'file', stats)),
      ];
    }
    if (linkTo === undefined)
      return [
        `directory ${path}`,
        (identity) => new HostDirectory(context, path, identity, stats, this),
      ];
    // A link to a directory stays a link, or the tree could be endless.
    const target = posix.relative(`/${this.path}`, `/${linkTo}`) || '.';
    return [`link ${path}\0${target}`, (identity) => linkNode(identity, stats, target)];
  }

  private remove(name: string): void {
    const node = this.children.get(name)?.node;
    if (!node) return;
    this.children.delete(name);
    if (node instanceof HostDirectory) for (const child of node.children.keys()) node.remove(child);
    this.context.versions.setLatest(posix.join(this.path, name), undefined);
    this.context.entries.remove(node);
  }
}

function linkNode(identity: Identity, stats: BigIntStats, target: string): VolumeNode {
  const attributes = {
    ...attributesOf(identity, 'symlink', stats),
    size: Buffer.byteLength(target),
  };
  return { type: 'symlink', attributes, target: () => Promise.resolve(target) };
}
