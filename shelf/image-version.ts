// One version of one image: the ids of what is in it, and its driver, which is open only at times.
//
// It is opened again only from the very same files. Once those are gone, its ids give ESTALE.

import type { Account } from '../base/budget.js';
import { codeOf, damaged, DamageError, DiscfsError } from '../base/errors.js';
import type { Attributes, NodeId, NodeType, Volume, VolumeNode } from '../fs/volume.js';
import { changedError } from '../image/local/unchanging-file.js';
import type { ShelfContext } from './context.js';
import { FIRST_SHARED_INODE, identityOf, type Identity, type RangeOwner } from './ids.js';
import { naming, type OpenImage } from './image-opener.js';
import { Reopenable, type Closable } from './reopenable.js';
import { arePartsUnchanged, Sources } from './sources.js';

/** What a version takes of the heap, besides its key. */
const VERSION_BYTES = 1000;

/** A node that outlives the driver's own. */
export interface StandIn<Type extends NodeType> {
  readonly type: Type;
  readonly attributes: Attributes;
  readonly innerId: NodeId;
}

type NodeFor<Type> = Extract<VolumeNode, { type: Type }>;

/** One opening of an image. All that belongs to its driver hangs from it, and goes with it. */
export class OpenVolume implements Closable {
  readonly volume: Volume;
  /** The driver's own node or cursor, by the object that stands for it. */
  readonly counterparts = new WeakMap<object, unknown>();
  /** The nodes that may have an FCB, and pages in the cache. */
  private readonly usedIds = new Set<NodeId>();

  constructor(
    private readonly version: ImageVersion,
    readonly opened: OpenImage,
    /** The latest look at the folder that led to this version. */
    public sources: Sources,
  ) {
    this.volume = opened.volume;
  }

  tryNode<Type extends NodeType>(standIn: StandIn<Type>): NodeFor<Type> | undefined {
    this.usedIds.add(standIn.attributes.id);
    return this.counterparts.get(standIn) as NodeFor<Type> | undefined;
  }

  async load<Type extends NodeType>(standIn: StandIn<Type>): Promise<NodeFor<Type>> {
    const { type, innerId } = standIn;
    const node = await this.volume.load(innerId);
    if (node.type !== type) throw damaged(`file ${innerId} is no longer a ${type}`);
    this.counterparts.set(standIn, node);
    return node as NodeFor<Type>;
  }

  abort(): void {
    this.opened.image.abort?.();
  }

  close(): Promise<void> {
    const { unload, versions } = this.version.context;
    for (const id of this.usedIds) unload(id);
    versions.forgetIfPast(this.version);
    return this.opened.close();
  }
}

/** The same for each version whose own file is the same, and known without opening it. */
export function seedOf(path: string, stamp: string | undefined): number {
  return identityOf(`${path}\0${stamp}`).id;
}

export class ImageVersion implements RangeOwner {
  /** Says which files make it up. */
  readonly key: string;
  readonly seed: number;
  rangeCount = 0;
  readonly driver: Reopenable<OpenVolume>;
  private readonly identity: Identity;

  constructor(
    readonly context: ShelfContext,
    readonly path: string,
    readonly fingerprint: string,
    sources: Sources,
    /** Those of the image's directory, which stands for the driver's root. */
    private readonly root: Attributes,
  ) {
    this.key = sources.key;
    this.seed = seedOf(path, sources.stampAt(path));
    this.identity = identityOf(context.opener.view + this.key);
    this.driver = new Reopenable(context.openImages, () => this.reopen());
  }

  get name(): string {
    return this.context.opener.nameOf(this.path);
  }

  /** Runs `work` with the image open. */
  use<Result>(work: (driver: OpenVolume) => Promise<Result>): Promise<Result> {
    return this.driver.use(work).catch((error: unknown) => {
      if (!(error instanceof DiscfsError) || error.code !== 'EIO') throw error;
      const Kind = error instanceof DamageError ? DamageError : DiscfsError;
      throw new Kind('EIO', naming(this.name, error.message));
    });
  }

  withNode<Type extends NodeType, Result>(
    standIn: StandIn<Type>,
    work: (node: NodeFor<Type>, driver: OpenVolume) => Promise<Result>,
  ): Promise<Result> {
    return this.use(async (driver) =>
      work(driver.tryNode(standIn) ?? (await driver.load(standIn)), driver),
    );
  }

  idOf({ volume }: OpenVolume, innerId: NodeId): NodeId {
    return innerId === volume.rootId ? this.root.id : this.context.ranges.idOf(this, innerId);
  }

  attributesOf(driver: OpenVolume, inner: Attributes): Attributes {
    const { id: shift, generation } = this.identity;
    const { accessTime, modifyTime, changeTime } = driver.opened.recordsTimes ? inner : this.root;
    const id = this.idOf(driver, inner.id);
    const inode =
      inner.inode === undefined
        ? id
        : FIRST_SHARED_INODE + (((inner.inode % FIRST_SHARED_INODE) + shift) % FIRST_SHARED_INODE);
    return { ...inner, id, inode, generation, accessTime, modifyTime, changeTime };
  }

  private async reopen(): Promise<OpenVolume> {
    const { folder, opener } = this.context;
    if (!(await arePartsUnchanged(folder, this.key))) throw changedError(this.name);
    const sources = new Sources(folder);
    const opened = await opener.open(this.path, sources).catch((error: unknown) => {
      throw openingError(this.name, error);
    });
    if (sources.key === this.key) return new OpenVolume(this, opened, sources);
    await opened.close();
    throw changedError(this.name);
  }
}

/**
 * The versions whose ids lead somewhere: the latest of each image, and the earlier ones that are
 * still open. Of the others only the ranges are kept, which they get back if their files return.
 */
export class Versions {
  private readonly byFingerprint = new Map<string, ImageVersion>();
  private readonly latest = new Map<string, ImageVersion>();

  constructor(private readonly account: Account) {}

  get(fingerprint: string): ImageVersion | undefined {
    return this.byFingerprint.get(fingerprint);
  }

  /** With no version, the path is no longer an image's. */
  setLatest(path: string, version: ImageVersion | undefined): void {
    const earlier = this.latest.get(path);
    if (version) {
      if (!this.get(version.fingerprint)) this.account.charge(VERSION_BYTES + version.key.length);
      this.byFingerprint.set(version.fingerprint, version);
      this.latest.set(path, version);
    } else {
      this.latest.delete(path);
    }
    if (earlier) this.forgetIfPast(earlier);
  }

  forgetIfPast(version: ImageVersion): void {
    const { path, fingerprint, driver, key } = version;
    if (driver.opened || this.latest.get(path) === version || this.get(fingerprint) !== version)
      return;
    this.byFingerprint.delete(fingerprint);
    this.account.charge(-VERSION_BYTES - key.length);
  }
}

/** To a program, a missing track is not a missing directory. The log says what EIO does not. */
export function openingError(name: string, error: unknown): DiscfsError {
  const { problem, advice } = DiscfsError.partsOf(error);
  const code = (['EBUSY', 'ESTALE', 'ECANCELED'] as const).find((kept) => kept === codeOf(error));
  return new DiscfsError(code ?? 'EIO', { problem: naming(name, problem), advice });
}
