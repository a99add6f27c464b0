// Where the files of a tree come from. tree/ has the sources, and a driver's maker is given one.

import type { Attributes } from './volume.js';

/** A name, and the file that has it. */
export interface TreeEntry extends Omit<Attributes, 'id' | 'allocatedBytes'> {
  readonly name: string;
  /** The path of the tree's top, and the names from there. */
  readonly path: string;
  /** Tells the file from any other of its source. The names of a hard link share it. */
  readonly identity: string | number;
  /** A directory's entries, once the tree has been scanned. */
  children?: this[];
  /** A link's target, once the tree has been scanned. */
  target?: string;
}

export interface Unreadable extends Pick<TreeEntry, 'name' | 'path'> {
  readonly error: unknown;
}

/** Part of a file, and where in a chunk it goes. */
export interface FileSlice<Entry = TreeEntry> {
  entry: Entry;
  fileOffset: number;
  chunkOffset: number;
  length: number;
}

export interface FileBytes {
  bytes: Buffer;
  /** Offset into the file. */
  offset: number;
}

/** It never follows a link. */
export interface TreeSource<Entry extends TreeEntry = TreeEntry> {
  /** Lists a directory in batches. It throws after the last if there should have been more. */
  list(directory: Entry): AsyncGenerator<(Entry | Unreadable)[], void>;
  readLink(link: Entry): Promise<string>;
  /** Reads a file to its end, each time into what `nextBuffer` gives. It may pass over holes. */
  read(file: Entry, nextBuffer: () => Buffer): AsyncIterable<FileBytes>;
  /** Reads many files into `chunk`, which is shared memory. They must still be as they were listed. */
  gather(slices: FileSlice<Entry>[], chunk: Uint8Array): Promise<void>;
}

/** Each directory's entries are in the order of their names' bytes. */
export interface ScannedTree {
  source: TreeSource;
  root: TreeEntry;
}
