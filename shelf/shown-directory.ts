// What a subfolder and an image have in common: a directory whose attributes follow the host's.

import type { BigIntStats } from 'node:fs';
import type { Attributes, NodeId } from '../fs/volume.js';
import { FRESH_MS, type ShelfContext } from './context.js';
import { attributesOf, type Identity } from './entries.js';

export abstract class ShownDirectory {
  readonly type = 'directory';
  attributes: Attributes;
  private updatedAt: number;
  private refreshing: Promise<void> | undefined = undefined;

  constructor(
    protected readonly context: ShelfContext,
    /** Relative to the mounted folder. */
    protected readonly path: string,
    private readonly identity: Identity,
    stats: BigIntStats,
    private readonly parentId: NodeId,
  ) {
    this.attributes = attributesOf(identity, 'directory', stats);
    this.updatedAt = context.clock.now;
  }

  update(stats: BigIntStats): void {
    this.attributes = attributesOf(this.identity, 'directory', stats);
    this.updatedAt = this.context.clock.now;
  }

  async refresh(): Promise<void> {
    if (this.context.clock.now - this.updatedAt < FRESH_MS) return;
    await (this.refreshing ??= this.askHost().finally(() => (this.refreshing = undefined)));
  }

  parent(): Promise<NodeId> {
    return Promise.resolve(this.parentId);
  }

  /** One that has been removed keeps its last attributes, for whoever is still in it. */
  private async askHost(): Promise<void> {
    await using place = await this.context.folder.find(this.path);
    if (place) this.update(place.stats);
  }
}
