// A directory that has been met. It stays for as long as the volume is open, since only it knows its
// parent and its clusters. Its index may come and go.

import { damaged, type DamageError } from '../base/errors.js';
import type { Attributes, DirectoryCursor, DirectoryNode, NodeId } from '../fs/volume.js';
import { Chain, type Area } from './areas.js';
import { DirectoryIndex } from './directory-index.js';
import type { Entry } from './format/dialect.js';
import { clustersFor, SLOT_BYTES } from './format/geometry.js';
import { scanDirectory, type Visit } from './scan.js';
import type { Tree } from './tree.js';

export class FatDirectory implements DirectoryNode {
  readonly type = 'directory';
  /** Some of its slots make no set. */
  hasDamagedSlots = false;
  private area: Area | undefined = undefined;
  private fault: DamageError | undefined = undefined;
  private indexing: Promise<DirectoryIndex> | undefined = undefined;
  /** While it is being changed the index is ahead of the volume, and must not be built anew. */
  private heldIndex: DirectoryIndex | undefined = undefined;
  private holds = 0;

  /** `source` is its entry as it was found, or where the directory lies if that is known. */
  constructor(
    private readonly tree: Tree,
    readonly attributes: Attributes,
    public above: FatDirectory | undefined,
    public name: string,
    private readonly source: Entry | Area,
  ) {
    if ('spanAt' in source) tree.own(this, (this.area = source));
  }

  get id(): NodeId {
    return this.attributes.id;
  }

  /** Whether it is sound, and shares no cluster. Known once it has been opened. */
  get isChangeable(): boolean {
    const { area } = this;
    return area !== undefined && !(area instanceof Chain && this.tree.claims.isShared(area));
  }

  pathOf(name: string): string {
    let path = this.above ? `/${this.name}/${name}` : `/${name}`;
    for (let step = this.above; step?.above; step = step.above) path = `/${step.name}${path}`;
    return path;
  }

  async lookup(name: string): Promise<NodeId | undefined> {
    return (await this.index()).find(name)?.id;
  }

  tryLookup(name: string): NodeId | null | undefined {
    const index = this.tryIndex();
    return index && (index.find(name)?.id ?? null);
  }

  list(cookie: number): DirectoryCursor {
    return {
      next: async () => {
        const entries = (await this.index()).listAfter(cookie);
        cookie = entries.at(-1)?.cookie ?? cookie;
        return entries;
      },
    };
  }

  parent(): Promise<NodeId> {
    return Promise.resolve((this.above ?? this).id);
  }

  /** Only for a directory that has been opened. */
  get slots(): Area {
    if (!this.area) throw new Error('a directory was used before it was opened');
    return this.area;
  }

  positionOf(slot: number): number {
    return this.slots.spanAt(slot * SLOT_BYTES).position;
  }

  async scan(visit: Visit): Promise<void> {
    const { medium, dialect } = this.tree.structure;
    await scanDirectory(medium, dialect, this.area ?? (await this.open()), visit);
  }

  tryIndex(): DirectoryIndex | undefined {
    return this.heldIndex ?? this.tree.indexes.get(this.id);
  }

  async index(): Promise<DirectoryIndex> {
    return (
      this.tryIndex() ??
      (await (this.indexing ??= this.buildIndex().finally(() => (this.indexing = undefined))))
    );
  }

  /** Keeps the index that `tryIndex` has just given, until the matching `release`. */
  hold(index: DirectoryIndex): void {
    this.holds++;
    this.heldIndex = index;
  }

  release(): void {
    if (--this.holds === 0) this.heldIndex = undefined;
  }

  /** Walks its chain. What is wrong with it stays wrong, whatever else changes. */
  private async open(): Promise<Area> {
    const { tree, source } = this;
    if ('spanAt' in source) return source;
    if (this.fault) throw this.fault;
    const { geometry, dialect, table } = tree.structure;
    const most = clustersFor(geometry, dialect.maxDirectoryBytes);
    const recorded = Math.min(most, clustersFor(geometry, source.size));
    const walk = await (geometry.type === 'fat'
      ? table.walk(source, 1, most)
      : table.walk(source, recorded));
    if (this.area) return this.area;

    const rival = tree.ownerOf(walk.chain);
    // A loop is this entry's fault alone, and takes nothing from the directory that it leads to.
    const loops = rival !== undefined && this.isWithin(rival);
    if (!loops) tree.claims.add(this.id, walk);
    const overlap = loops ? 'it contains itself' : 'it shares clusters with another';
    const fault =
      source.damage ?? walk.fault ?? (rival ? overlap : walk.fits ? undefined : 'it is too long');
    if (fault)
      throw (this.fault = damaged(`the directory ${this.pathOf('')} is damaged: ${fault}`));
    tree.own(this, walk.chain);
    return (this.area = walk.chain);
  }

  private isWithin(other: FatDirectory): boolean {
    let step = this.above;
    while (step && step !== other) step = step.above;
    return step === other;
  }

  private async buildIndex(): Promise<DirectoryIndex> {
    const { structure, indexes, ids } = this.tree;
    let onGrowth = (): void => undefined;
    const index = new DirectoryIndex(structure.dialect.fold, () => onGrowth());
    const keepsFreeSlots = structure.medium.image.writable;
    await this.scan((found, slot) => {
      if (found.kind === 'entry') {
        index.add(ids.idAt(this.positionOf(slot)), slot, found.count, found.entry);
      } else if (found.kind === 'damaged') {
        this.hasDamagedSlots = true;
      } else if (found.kind !== 'other' && keepsFreeSlots) {
        const end = found.kind === 'end' ? this.slots.bytes / SLOT_BYTES : slot + found.count;
        index.free.add({ start: slot, count: end - slot });
      }
    });
    if (this.hasDamagedSlots)
      structure.warn({
        kind: 'damage',
        problem: `the directory ${this.pathOf('')} has damaged entries`,
        advice: 'showing the others',
      });
    return indexes.getOrMake(this.id, (reweigh) => ((onGrowth = reweigh), index));
  }
}
