// An image, or a journal, that is bytes in this process's memory.

import { scatter, totalLength } from '../base/buffers.js';
import { DiscfsError, invalid } from '../base/errors.js';
import type { JournalStore } from '../fs/journal/store.js';
import { checkWithin, checkWritable, type Image } from '../image/image.js';
import type { FileAccess } from './access.js';
import type { DiscOptions } from './options.js';

/** It shares `bytes`, and writes to them in place. */
class BufferImage implements Image {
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
    checkWritable(this, offset + totalLength(buffers));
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
const journalInMemory: JournalStore = {
  name: 'the journal in memory',
  open: () => Promise.resolve(undefined),
  create: (size) => Promise.resolve(new BufferImage('the journal', Buffer.alloc(size), true)),
  remove: () => Promise.resolve(),
};

/** An image in a buffer has no folder, and so no other files. */
export function bufferAccess(bytes: Uint8Array, options: DiscOptions): FileAccess {
  if ((options.journal ?? options.cacheDir) !== undefined)
    throw invalid('an image in a buffer takes neither a journal nor a cache directory');
  const location = 'the buffer';
  const nothing = (): Promise<undefined> => Promise.resolve(undefined);
  return {
    location,
    open: () => Promise.resolve(new BufferImage(location, bytes, options.writable ?? false)),
    folder: () => ({ ownName: location, list: nothing, open: nothing }),
    journals: () => Promise.resolve({ journalAt: () => journalInMemory, seeksJournal: false }),
  };
}
