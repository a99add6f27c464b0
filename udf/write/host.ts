// What the parts of the writer need of their volume.

import type { NodeId } from '../../fs/volume.js';
import type { FileEntry } from '../format/file-entry.js';
import type { NodeContext } from '../nodes.js';
import type { UdfTransaction, UdfTransactor } from './transaction.js';
import type { WritableDirectory } from './writable-directory.js';

export interface WriteHost extends NodeContext {
  readonly transactor: UdfTransactor;
  /** Runs a transaction, with room for the few descriptors that most need. */
  transact<T>(work: (transaction: UdfTransaction) => Promise<T>): Promise<T>;
  /** Tries to have `blocks` available for descriptors. False if it made no room. */
  growMetadata(blocks: number): Promise<boolean>;
  /** A file has been freed, and the metadata partition may have room to give back. */
  trimMetadata(): Promise<void>;
  /** Makes every block that nothing needs usable. */
  reclaim(): Promise<void>;
  entryOf(id: NodeId): Promise<FileEntry>;
  /** A directory or stream directory, ready to be changed. */
  directoryOf(id: NodeId): Promise<WritableDirectory>;
  /** Forgets the index of a freed directory, whose number may be used again. */
  dropIndex(id: NodeId): void;
}
