// What a driver is given: where its volume may be, and how the user wants it read.

import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { CompactDisc } from '../image/cd/compact-disc.js';
import type { Image } from '../image/image.js';
import type { JournalStore } from './journal/store.js';

export interface Site {
  /** It starts where the volume would. */
  image: Image;
  /** Present if `image` is the sectors of a whole disc that is made of tracks. */
  disc?: CompactDisc;
  cache: CacheManager;
  warn: Warn;
  type?: string;
  session?: number;
  charset?: string;
  ignoreCase?: boolean;
  umask?: number;
  /** Where the journal is, or would be. Undefined where the image cannot have one. */
  journal: JournalStore | undefined;
  /** No journal was named, so one under another name may be the volume's. */
  seeksJournal: boolean;
  /** The command that would repair the volume, for advice. */
  repairCommand: string;
  /** Says how to run another program's command on the volume, which may be only part of a file. */
  howToRun(command: string, writes: boolean): string;
}
