// The nodes that stand for the folder's own names, by id.

import type { BigIntStats } from 'node:fs';
import type { Attributes, NodeId, NodeType, VolumeNode } from '../fs/volume.js';
import { digestOf, FIRST_ENTRY_ID, FIRST_INNER_ID } from './numbers.js';

export interface Identity {
  readonly id: NodeId;
  readonly generation: number;
}

export class Entries {
  private readonly nodes = new Map<NodeId, VolumeNode>();

  constructor(private readonly onRemoved: (id: NodeId) => void) {}

  get(id: NodeId): VolumeNode | undefined {
    return this.nodes.get(id);
  }

  /** `key` says all that makes the node what it is. No other node in the table may have it. */
  add<Node extends VolumeNode>(key: string, make: (identity: Identity) => Node): Node {
    const { number, generation } = digestOf(key);
    let id = Math.max(FIRST_ENTRY_ID, number);
    while (this.nodes.has(id)) id = Math.max(FIRST_ENTRY_ID, (id + 1) % FIRST_INNER_ID);
    const node = make({ id, generation });
    this.nodes.set(id, node);
    return node;
  }

  remove(node: VolumeNode): void {
    const { id } = node.attributes;
    if (this.nodes.get(id) !== node) return;
    this.nodes.delete(id);
    this.onRemoved(id);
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
