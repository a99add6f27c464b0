// Which came last: a store to a mapped file, or the setting of its time.
//
// The kernel does not tell of a store until it writes the page back, which may be long after a
// futimens that should stand. So when the time is set, we look for pages that it still owes us.

import { readFile } from 'node:fs/promises';
import type { Ccb } from '../fs/ccb.js';
import type { Fcb } from '../fs/fcb.js';
import type { NodeId } from '../fs/volume.js';

interface Mappable {
  fcb: Fcb;
  /** Who made each of the opens that can map it for writing. */
  openers: Map<Ccb, number>;
  /** Pages have come since the kernel last said that it had sent them all. More may be queued. */
  isWritingBack: boolean;
}

export class Mappings {
  private readonly files = new Map<NodeId, Mappable>();

  /** Notes an open with O_RDWR, which may be followed by a shared mapping. */
  noteOpen(ccb: Ccb, threadId: number): void {
    const { fcb } = ccb;
    const file = this.files.get(fcb.id) ?? { fcb, openers: new Map(), isWritingBack: false };
    file.openers.set(ccb, threadId);
    this.files.set(fcb.id, file);
  }

  has(id: NodeId): boolean {
    return this.files.has(id);
  }

  noteRelease(ccb: Ccb): void {
    const { id } = ccb.fcb;
    const openers = this.files.get(id)?.openers;
    if (!openers?.delete(ccb) || openers.size > 0) return;
    this.noteAllWritten(id);
    this.files.delete(id);
  }

  noteWriteBack(id: NodeId): void {
    const file = this.files.get(id);
    if (file) file.isWritingBack = true;
  }

  /** The kernel writes every page back before it sends FLUSH or FSYNC. */
  noteAllWritten(id: NodeId): void {
    const file = this.files.get(id);
    if (file) file.isWritingBack = file.fcb.timeOutranksWriteBack = false;
  }

  async beforeSettingTime(id: NodeId, threadId: number): Promise<void> {
    const file = this.files.get(id);
    if (!file) return;
    let isOwed = false;
    for (const thread of new Set([threadId, ...file.openers.values()]))
      isOwed ||= file.isWritingBack || (await mayHaveDirtyPages(thread, id));
    if (this.files.get(id) === file) file.fcb.timeOutranksWriteBack = isOwed || file.isWritingBack;
  }
}

/** The short list goes first, since the long one walks all of the process's pages. */
async function mayHaveDirtyPages(threadId: number, inode: NodeId): Promise<boolean> {
  const mapping = new RegExp(`^\\S+ ...s \\S+ \\S+ ${inode} `, 'm');
  try {
    if (!mapping.test(await readFile(`/proc/${threadId}/maps`, 'latin1'))) return false;
    const details = await readFile(`/proc/${threadId}/smaps`, 'latin1');
    return details
      .split(/^(?=[\da-f]+-)/m)
      .some((text) => mapping.test(text) && /^\w+_Dirty: +[1-9]/m.test(text));
  } catch {
    return true;
  }
}
