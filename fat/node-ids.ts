// FAT has no inodes. A file's id is made of where its set lies, unless the set has moved since the
// volume was opened, or another file that is still in use has that id.

import type { Account } from '../base/budget.js';
import type { NodeId } from '../fs/volume.js';
import { SLOT_BYTES } from './format/geometry.js';

/** No set lies in the boot sector. */
export const ROOT_ID = 2;
const EXCEPTION_BYTES = 100;

export class NodeIds {
  /** Both hold only the exceptions. A file that is deleted but in use has the position 0. */
  private readonly positions = new Map<NodeId, number>();
  private readonly ids = new Map<number, NodeId>();
  private lastSpare: NodeId;

  constructor(
    volumeBytes: number,
    private readonly account: Account,
  ) {
    this.lastSpare = volumeBytes / SLOT_BYTES;
  }

  idAt(position: number): NodeId {
    return this.ids.get(position) ?? position / SLOT_BYTES;
  }

  positionOf(id: NodeId): number {
    return this.positions.get(id) ?? id * SLOT_BYTES;
  }

  /** An id for a new file. Tell `place` of it. */
  newIdAt(position: number): NodeId {
    return this.positions.has(position / SLOT_BYTES) ? ++this.lastSpare : position / SLOT_BYTES;
  }

  place(id: NodeId, position: number): void {
    this.release(id);
    if (position === id * SLOT_BYTES) return;
    this.positions.set(id, position);
    this.account.charge(EXCEPTION_BYTES);
    if (position > 0) this.ids.set(position, id);
  }

  /** The file is gone, so its id may become another's. */
  release(id: NodeId): void {
    const position = this.positions.get(id);
    if (position === undefined) return;
    this.positions.delete(id);
    this.ids.delete(position);
    this.account.charge(-EXCEPTION_BYTES);
  }
}
