// One version of one image: the ids of what is in it, and its driver, which is open only at times.
//
// It is opened again only from the very same files. Once those are gone, its ids give ESTALE.

import { codeOf, DamageError, DiscfsError } from '../base/errors.js';
import type { Attributes, NodeId, Volume } from '../fs/volume.js';
import { changedError } from '../image/local/unchanging-file.js';
import type { ShelfContext } from './context.js';
import type { RangeOwner } from './id-ranges.js';
import { naming, type OpenImage } from './image-opener.js';
import { digestOf, FIRST_SHARED_INODE, type Digest } from './numbers.js';
import { Reopenable, type Closable } from './open-set.js';
import { Sources } from './sources.js';

/** One opening of an image. All that belongs to its driver hangs from it, and goes with it. */
export class Driver implements Closable {
  readonly volume: Volume;
  /** The driver's own node or cursor, by the object that stands for it. */
  readonly counterparts = new WeakMap<object, unknown>();
  /** The files that may have pages in the cache. */
  readonly usedFiles = new Set<NodeId>();

  constructor(
    readonly opened: OpenImage,
    private readonly unload: (id: NodeId) => void,
  ) {
    this.volume = opened.volume;
  }

  abort(): void {
    this.opened.image.abort?.();
  }

  close(): Promise<void> {
    this.usedFiles.forEach((id) => this.unload(id));
    return this.opened.close();
  }
}

/** The same for each version whose own file is the same, and known without opening it. */
export function seedOf(path: string, stamp: string | undefined): number {
  return digestOf(`${path}\0${stamp}`).number;
}

export class ImageVersion implements RangeOwner {
  readonly name: string;
  readonly seed: number;
  readonly rangeNumbers = new Map<number, number>();
  readonly driver: Reopenable<Driver>;
  private readonly digest: Digest;

  constructor(
    private readonly context: ShelfContext,
    private readonly path: string,
    private readonly sources: Sources,
    /** Those of the image's directory, which stands for the driver's root. */
    private readonly root: Attributes,
  ) {
    this.name = context.opener.nameOf(path);
    this.seed = seedOf(path, sources.stampAt(path));
    this.digest = digestOf(context.opener.view + sources.key);
    this.driver = new Reopenable(context.openImages, () => this.reopen());
  }

  /** Runs `work` with the image open. */
  use<Result>(work: (driver: Driver) => Promise<Result>): Promise<Result> {
    return this.driver.use(work).catch((error: unknown) => {
      if (!(error instanceof DiscfsError) || error.code !== 'EIO') throw error;
      const Kind = error instanceof DamageError ? DamageError : DiscfsError;
      throw new Kind('EIO', naming(this.name, error.message));
    });
  }

  idOf({ volume }: Driver, innerId: NodeId): NodeId {
    return innerId === volume.rootId ? this.root.id : this.context.ranges.idOf(this, innerId);
  }

  attributesOf(driver: Driver, inner: Attributes): Attributes {
    const { number, generation } = this.digest;
    const { accessTime, modifyTime, changeTime } = driver.opened.recordsTimes ? inner : this.root;
    const inode =
      inner.inode === undefined
        ? undefined
        : FIRST_SHARED_INODE + (((inner.inode % FIRST_SHARED_INODE) + number) % FIRST_SHARED_INODE);
    return {
      ...inner,
      id: this.idOf(driver, inner.id),
      inode,
      generation,
      accessTime,
      modifyTime,
      changeTime,
    };
  }

  private async reopen(): Promise<Driver> {
    const { folder, opener, unload } = this.context;
    if (!(await this.sources.arePartsUnchanged())) throw changedError(this.name);
    const sources = new Sources(folder);
    const opened = await opener.open(this.path, sources).catch((error: unknown) => {
      throw openingError(this.name, error);
    });
    if (sources.key === this.sources.key) return new Driver(opened, unload);
    await opened.close();
    throw changedError(this.name);
  }
}

/** To a program, a missing track is not a missing directory. The log says what EIO does not. */
export function openingError(name: string, error: unknown): DiscfsError {
  const { problem, advice } = DiscfsError.partsOf(error);
  const code = (['EBUSY', 'ESTALE', 'ECANCELED'] as const).find((kept) => kept === codeOf(error));
  return new DiscfsError(code ?? 'EIO', { problem: naming(name, problem), advice });
}
