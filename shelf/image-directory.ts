// The directory that an image is shown as. It is the same node for as long as the name is an image's,
// and holds what the image's newest version holds. Only looking into it opens the image.

import type { BigIntStats } from 'node:fs';
import { codeOf, isUnusable, type DiscfsError } from '../base/errors.js';
import type { DirectoryCursor, DirectoryNode, NodeId } from '../fs/volume.js';
import { stampOf } from '../image/local/unchanging-file.js';
import { FRESH_MS, type ShelfContext } from './context.js';
import { fingerprintOf, likelyInnerId, type Identity } from './ids.js';
import { OpenVolume, ImageVersion, openingError, seedOf } from './image-version.js';
import { InnerDirectory } from './inner-nodes.js';
import { ShownDirectory } from './shown-directory.js';
import { Sources } from './sources.js';

interface Failure {
  error: DiscfsError;
  /** It holds while these are unchanged. Undefined for one that may pass by itself. */
  sources: Sources | undefined;
}

/** How an opening went: the root of the version that it found, or why there is none. */
type Outcome = InnerDirectory | Failure;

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
    return (await this.root()).lookup(name);
  }

  list(cookie: number): DirectoryCursor {
    let cursor: DirectoryCursor | undefined;
    return { next: async () => (cursor ??= (await this.root()).list(cookie)).next() };
  }

  /** Returns the driver's id that an id from an earlier mount would stand for, if it was this image's. */
  likelyInnerId(id: NodeId): NodeId {
    return likelyInnerId(id, seedOf(this.path, this.stamp));
  }

  /** Gives the driver's id its place among the mount's. */
  async recall(innerId: NodeId): Promise<void> {
    this.context.ranges.idOf((await this.root()).version, innerId);
  }

  private async root(): Promise<InnerDirectory> {
    const isFresh = this.context.clock.now - this.checkedAt < FRESH_MS;
    const outcome =
      (isFresh ? this.outcome : undefined) ??
      (await (this.checking ??= this.check().finally(() => (this.checking = undefined))));
    if ('error' in outcome) throw outcome.error;
    return outcome;
  }

  private async check(): Promise<Outcome> {
    const startedAt = this.context.clock.now;
    const { outcome, stamp } = this;
    // A closed image has to be opened in any case, so what it was opened from is not kept.
    const last = outcome instanceof InnerDirectory ? outcome.version.driver.opened : outcome;
    this.outcome = outcome && (await last?.sources?.areUnchanged()) ? outcome : await this.open();
    if (this.outcome instanceof InnerDirectory)
      this.context.versions.setLatest(this.path, this.outcome.version);
    if (stamp === this.stamp) this.checkedAt = startedAt;
    return this.outcome;
  }

  private async open(): Promise<Outcome> {
    const { context, path } = this;
    const startedAt = context.clock.now;
    const sources = new Sources(context.folder);
    try {
      const opened = await context.opener.open(path, sources);
      // The same files give the same ids, even if they have been away meanwhile.
      const fingerprint = fingerprintOf(`${path}\0${sources.key}`);
      const version =
        context.versions.get(fingerprint) ??
        new ImageVersion(context, path, fingerprint, sources, this.attributes);
      const driver = version.driver.adopt(new OpenVolume(version, opened, sources), startedAt);
      driver.sources = sources;
      return new InnerDirectory(version, driver.volume.rootId, this.attributes);
    } catch (error) {
      const isLasting = isUnusable(error) || ['EINVAL', 'ENOENT'].includes(codeOf(error) ?? '');
      return {
        error: openingError(context.opener.nameOf(path), error),
        sources: isLasting ? sources : undefined,
      };
    }
  }
}
