// The directories that have been met, and the way from an id back to its entry.

import type { Account } from '../base/budget.js';
import { damaged } from '../base/errors.js';
import { IndexCache } from '../fs/index-cache.js';
import { RunList, type Run, type RunRules } from '../fs/space/run-list.js';
import type { Attributes, NodeId } from '../fs/volume.js';
import type { Area, Chain } from './areas.js';
import { Claims } from './claims.js';
import { FatDirectory } from './directory.js';
import type { DirectoryIndex, Listed } from './directory-index.js';
import { Flag, type Entry } from './format/dialect.js';
import { clustersFor, SLOT_BYTES } from './format/geometry.js';
import { NodeIds, ROOT_ID } from './node-ids.js';
import type { Structure } from './structure.js';
import type { Walk } from './table.js';

export const WRITE_BITS = 0o222;
/** About what a directory takes without its index. */
const DIRECTORY_BYTES = 1024;

/** Bytes of the volume that are a directory's, from its `offset` on. */
interface Owned extends Run {
  readonly directory: FatDirectory;
  readonly offset: number;
}

const OWNED_RUNS: RunRules<Owned> = {
  slice: (run, start, count) => ({ ...run, start, count, offset: run.offset + start - run.start }),
  join: () => undefined,
};

export interface Located {
  directory: FatDirectory;
  listed: Listed;
}

export class Tree {
  readonly claims: Claims;
  readonly indexes: IndexCache<DirectoryIndex>;
  readonly ids: NodeIds;
  readonly directories = new Map<NodeId, FatDirectory>();
  readonly root: FatDirectory;
  private readonly owned = new RunList(OWNED_RUNS);
  /** For what cannot be made again, and so is never given back. */
  private readonly account: Account;

  /** `mode` is shown for all that is not read-only. */
  constructor(
    readonly structure: Structure,
    readonly mode: number,
  ) {
    const { geometry, root, ownChains, medium } = structure;
    this.account = medium.blocks.account('directories');
    this.claims = new Claims(medium.blocks.account('directories'));
    this.indexes = new IndexCache(medium.blocks);
    this.ids = new NodeIds(geometry.volumeBytes, this.account);
    for (const walk of ownChains) this.claims.add(undefined, walk);
    const fields = { flags: Flag.directory, size: 0, modifyTime: 0, accessTime: 0, generation: 0 };
    this.root = new FatDirectory(this, this.attributesOf(ROOT_ID, fields), undefined, '', root);
    this.directories.set(ROOT_ID, this.root);
  }

  /** A directory's links are not counted, which would take reading it. 1 is how Linux says so. */
  attributesOf(
    id: NodeId,
    entry: Pick<Entry, 'flags' | 'size' | 'modifyTime' | 'accessTime' | 'generation'>,
  ): Attributes {
    const { geometry } = this.structure;
    const { flags, modifyTime, accessTime, generation } = entry;
    const isDirectory = (flags & Flag.directory) !== 0;
    const size = isDirectory ? Math.max(entry.size, geometry.clusterBytes) : entry.size;
    return {
      id,
      type: isDirectory ? 'directory' : 'file',
      // On a directory, Windows uses the flag to mean that it has been customised.
      mode: flags & Flag.readOnly && !isDirectory ? this.mode & ~WRITE_BITS : this.mode,
      uid: undefined,
      gid: undefined,
      links: 1,
      size,
      allocatedBytes: clustersFor(geometry, size) * geometry.clusterBytes,
      accessTime,
      modifyTime,
      changeTime: modifyTime,
      generation,
    };
  }

  /** `area` is given for one that has just been made. */
  directoryFor(above: FatDirectory, id: NodeId, entry: Entry, area?: Area): FatDirectory {
    const known = this.directories.get(id);
    if (known) return known;
    const attributes = this.attributesOf(id, entry);
    const directory = new FatDirectory(this, attributes, above, entry.name, area ?? entry);
    this.directories.set(id, directory);
    this.account.charge(DIRECTORY_BYTES);
    return directory;
  }

  /** The directory is gone from the volume. */
  forget({ id, slots }: FatDirectory): void {
    this.disown(slots);
    this.indexes.delete(id);
    if (this.directories.delete(id)) this.account.charge(-DIRECTORY_BYTES);
  }

  /** Notes that the area, from `offset` on, is the directory's. */
  own(directory: FatDirectory, area: Area, offset = 0): void {
    while (offset < area.bytes) {
      const { position, length } = area.spanAt(offset);
      this.owned.add({ start: position, count: length, directory, offset });
      offset += length;
    }
  }

  disown(area: Area, offset = 0): void {
    while (offset < area.bytes) {
      const { position, length } = area.spanAt(offset);
      this.owned.remove(position, position + length);
      offset += length;
    }
  }

  /** A directory that has some of these clusters. */
  ownerOf(chain: Chain): FatDirectory | undefined {
    for (let offset = 0; offset < chain.bytes;) {
      const { position, length } = chain.spanAt(offset);
      const owned = this.owned.firstAfter(position);
      if (owned && owned.start < position + length) return owned.directory;
      offset += length;
    }
    return undefined;
  }

  /** Where the set would be, if that is in a directory that has been opened. */
  placeOf(id: NodeId): { directory: FatDirectory; slot: number } | undefined {
    const position = this.ids.positionOf(id);
    const owned = this.owned.at(position);
    if (!owned) return undefined;
    const { directory, offset, start } = owned;
    return { directory, slot: (offset + position - start) / SLOT_BYTES };
  }

  /** Undefined if there is no such file, or its directory has no index just now. */
  tryLocate(id: NodeId): Located | undefined {
    const place = this.placeOf(id);
    const listed = place?.directory.tryIndex()?.at(place.slot);
    return place && listed?.id === id ? { directory: place.directory, listed } : undefined;
  }

  /** Throws damage if there is no such file. */
  async locate(
    id: NodeId,
    indexOf = (directory: FatDirectory) => directory.index(),
  ): Promise<Located> {
    const place = this.placeOf(id);
    const listed = place && (await indexOf(place.directory)).at(place.slot);
    if (!place || listed?.id !== id) throw damaged(`there is no file ${id}`);
    return { directory: place.directory, listed };
  }

  /** Walks a file's chain, and claims it. */
  async walk(id: NodeId, entry: Entry): Promise<Walk> {
    const { table, geometry } = this.structure;
    const walk = await table.walk(entry, clustersFor(geometry, entry.size));
    if (entry.damage) Object.assign(walk, { fault: entry.damage, fits: false });
    this.claims.add(id, walk);
    return walk;
  }
}
