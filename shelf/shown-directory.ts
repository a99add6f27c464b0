// What a subfolder and an image have in common: a directory whose attributes follow the host's.

import type { BigIntStats } from 'node:fs';
import type { Attributes, NodeId, NodeType } from '../fs/volume.js';
import { FRESH_MS, type ShelfContext } from './context.js';
import type { Identity } from './ids.js';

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
    await using found = await this.context.folder.find(this.path);
    if (found) this.update(found.stats);
  }
}

/** Nothing can be written, and whoever may read an image may enter it. */
export function attributesOf(
  { id, generation }: Identity,
  type: NodeType,
  stats: BigIntStats,
): Attributes {
  const mode = Number(stats.mode) & 0o555;
  const isImage = type === 'directory' && stats.isFile();
  const modifyTime = Number(stats.mtimeNs / 1000n);
  return {
    id,
    inode: id,
    generation,
    type,
    mode: isImage ? (mode & 0o444) | ((mode & 0o444) >> 2) : mode,
    uid: Number(stats.uid),
    gid: Number(stats.gid),
    // For a directory, 1 tells `find` that the count says nothing of its subdirectories.
    links: 1,
    size: isImage ? 0 : Number(stats.size),
    allocatedBytes: type === 'file' ? Number(stats.blocks) * 512 : 0,
    accessTime: modifyTime,
    modifyTime,
    changeTime: Number(stats.ctimeNs / 1000n),
  };
}
