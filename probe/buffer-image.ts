// An image, or a journal, that is bytes in this process's memory.

import { scatter, totalLength } from '../base/buffers.js';
import { DiscfsError } from '../base/errors.js';
import type { JournalStore } from '../fs/journal/store.js';
import { checkWithin, readOnly, type Image } from '../image/image.js';

/** It shares `bytes`, and writes to them in place. */
export class BufferImage implements Image {
  readonly size: number;

  constructor(
    readonly name: string,
    private readonly bytes: Uint8Array,
    readonly writable: boolean,
  ) {
    this.size = bytes.length;
  }

  async read(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    checkWithin(this, offset + totalLength(buffers));
    scatter(await this.memory(), offset, buffers);
  }

  async write(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    if (!this.writable) throw readOnly(this);
    if (offset + totalLength(buffers) > this.size)
      throw new DiscfsError('ENOSPC', `a write would pass the end of ${this.name}`);
    const bytes = await this.memory();
    for (const buffer of buffers) {
      bytes.set(buffer, offset);
      offset += buffer.length;
    }
  }

  seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    return Promise.resolve(kind === 'data' ? offset : this.size);
  }

  sync(): Promise<void> {
    return Promise.resolve();
  }

  close(): Promise<void> {
    return Promise.resolve();
  }

  /** Memory that was transferred to another thread is empty, and reading it would fill nothing. */
  private memory(): Promise<Uint8Array> {
    return this.bytes.length >= this.size
      ? Promise.resolve(this.bytes)
      : Promise.reject(new DiscfsError('EIO', `${this.name} has shrunk since it was opened`));
  }
}

/** A crash takes a volume in memory along with its journal, so this one is never found again. */
export const journalInMemory: JournalStore = {
  name: 'the journal in memory',
  open: () => Promise.resolve(undefined),
  create: (size) => Promise.resolve(new BufferImage('the journal', Buffer.alloc(size), true)),
  remove: () => Promise.resolve(),
};
