// The directory that an image is shown as. It is the same node for as long as the name is an image's,
// and holds what the image's newest version holds. Only looking into it opens the image.

import type { BigIntStats } from 'node:fs';
import { codeOf, isUnusable, type DiscfsError } from '../base/errors.js';
import type { DirectoryCursor, DirectoryNode, NodeId } from '../fs/volume.js';
import { stampOf } from '../image/local/unchanging-file.js';
import { FRESH_MS, type ShelfContext } from './context.js';
import type { Identity } from './entries.js';
import { likelyInnerId } from './id-ranges.js';
import { Driver, ImageVersion, openingError, seedOf } from './image-version.js';
import { InnerDirectory } from './inner-nodes.js';
import { ShownDirectory } from './shown-directory.js';
import { Sources } from './sources.js';

interface Content {
  version: ImageVersion;
  root: InnerDirectory;
}

/** How an opening went. */
interface Outcome {
  result: Content | DiscfsError;
  /** It holds while these are unchanged. Undefined for a failure that may pass by itself. */
  sources: Sources | undefined;
}

export class ImageDirectory extends ShownDirectory implements DirectoryNode {
  private stamp: string;
  private outcome: Outcome | undefined = undefined;
  private checkedAt = -Infinity;
  private checking: Promise<Outcome> | undefined = undefined;

  constructor(
    context: ShelfContext,
    path: string,
    identity: Identity,
    stats: BigIntStats,
    parentId: NodeId,
  ) {
    super(context, path, identity, stats, parentId);
    this.stamp = stampOf(stats);
  }

  override update(stats: BigIntStats): void {
    super.update(stats);
    const stamp = stampOf(stats);
    if (stamp !== this.stamp) [this.stamp, this.checkedAt] = [stamp, -Infinity];
  }

  async lookup(name: string): Promise<NodeId | undefined> {
    return (await this.content()).root.lookup(name);
  }

  list(cookie: number): DirectoryCursor {
    let cursor: DirectoryCursor | undefined;
    return { next: async () => (cursor ??= (await this.content()).root.list(cookie)).next() };
  }

  /** Returns the driver's id that an id from an earlier mount would stand for, if it was this image's. */
  likelyInnerId(id: NodeId): NodeId {
    return likelyInnerId(id, seedOf(this.path, this.stamp));
  }

  /** Gives the driver's id its place among the mount's. */
  async recall(innerId: NodeId): Promise<void> {
    this.context.ranges.idOf((await this.content()).version, innerId);
  }

  private async content(): Promise<Content> {
    const isFresh = this.context.clock.now - this.checkedAt < FRESH_MS;
    const { result } =
      (isFresh ? this.outcome : undefined) ??
      (await (this.checking ??= this.check().finally(() => (this.checking = undefined))));
    if (result instanceof Error) throw result;
    return result;
  }

  private async check(): Promise<Outcome> {
    const startedAt = this.context.clock.now;
    const { outcome, stamp } = this;
    const holds = outcome && (await outcome.sources?.areUnchanged());
    this.outcome = holds ? outcome : await this.open();
    if (stamp === this.stamp) this.checkedAt = startedAt;
    return this.outcome;
  }

  private async open(): Promise<Outcome> {
    const { context, path } = this;
    const startedAt = context.clock.now;
    const sources = new Sources(context.folder);
    try {
      const driver = new Driver(await context.opener.open(path, sources), context.unload);
      // The same files give the same ids, even if they have been away meanwhile.
      const key = `${path}\0${sources.key}`;
      const version =
        context.versions.get(key) ?? new ImageVersion(context, path, sources, this.attributes);
      context.versions.set(key, version);
      const { rootId } = version.driver.adopt(driver, startedAt).volume;
      return {
        result: { version, root: new InnerDirectory(version, rootId, this.attributes) },
        sources,
      };
    } catch (error) {
      const isLasting = isUnusable(error) || ['EINVAL', 'ENOENT'].includes(codeOf(error) ?? '');
      return {
        result: openingError(context.opener.nameOf(path), error),
        sources: isLasting ? sources : undefined,
      };
    }
  }
}
