// Regular files that are in their directories' indexes, and not yet in a transaction. Making one only
// takes its slots.

import type { PendingFiles } from '../../fs/journal/transactor.js';
import type { NodeId } from '../../fs/volume.js';
import type { FatDirectory } from '../directory.js';
import type { DirectoryIndex } from '../directory-index.js';
import { storeTimes } from './directories.js';
import { writeSet } from './sets.js';
import type { FatTransaction } from './transaction.js';

interface NewFile {
  directory: FatDirectory;
  slot: number;
  set: Buffer;
}

export class NewFiles implements PendingFiles<FatTransaction> {
  private readonly files = new Map<NodeId, NewFile>();

  get count(): number {
    return this.files.size;
  }

  involves(id: NodeId): boolean {
    return this.files.has(id);
  }

  add(id: NodeId, file: NewFile, index: DirectoryIndex): void {
    file.directory.hold(index);
    this.files.set(id, file);
  }

  async store(transaction: FatTransaction): Promise<void> {
    const files = [...this.files.values()];
    for (const { directory, slot, set } of files) await writeSet(transaction, directory, slot, set);
    for (const directory of new Set(files.map((file) => file.directory)))
      await storeTimes(transaction, directory);
    transaction.onCommit(() => {
      for (const { directory } of files) directory.release();
      this.files.clear();
    });
  }
}
