// How an image, the files beside it and its journals are reached.

import type { Warn } from '../base/warnings.js';
import type { ChunkCache } from '../image/cache/chunk-cache.js';
import type { Folder } from '../image/folder.js';
import { absolutePath } from '../image/local/host-paths.js';
import { folderOf, type Opener } from './folder.js';
import { defaultJournalOf, journalFor } from './journal-path.js';
import type { DiscOptions } from './options.js';
import type { Search } from './search.js';
import { openImage } from './source.js';

export interface FileAccess {
  /** The image's name, for `open` and for messages. */
  location: string;
  open: Opener;
  /** Returns the image's folder, which opens its files through `open`. */
  folder(open: Opener): Folder;
  /** It is called once the image is open. */
  journals(): Promise<Pick<Search, 'journalAt' | 'seeksJournal'>>;
}

/** For a path or a URL. */
export function hostAccess(
  location: string,
  options: DiscOptions & { repair?: boolean },
  memory: ChunkCache,
  warn: Warn,
): FileAccess {
  // The process may leave its working directory before a volume's journal is removed.
  const staysOpen = options.writable && !options.repair;
  const journal = options.journal && staysOpen ? absolutePath(options.journal) : options.journal;
  return {
    location,
    open: (name) => openImage(name, options, memory, warn),
    folder: (open) => folderOf(location, open),
    async journals() {
      const usual = journal ?? (await defaultJournalOf(location, staysOpen));
      return {
        journalAt: (offset) => journalFor(location, { ...options, journal }, usual, offset),
        seeksJournal: journal === undefined,
      };
    },
  };
}
