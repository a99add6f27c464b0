// What the nodes of a folder of images share.

import type { Warn } from '../base/warnings.js';
import type { Clock } from '../ccm/clock.js';
import type { NodeId } from '../fs/volume.js';
import type { ConfinedFolder } from '../image/local/confined-folder.js';
import type { Entries, IdRanges } from './ids.js';
import type { Versions } from './image-version.js';
import type { ImageOpener } from './image-opener.js';
import type { OpenSet } from './reopenable.js';

/** What the host has said is trusted for this long. The kernel adds as much again. */
export const FRESH_MS = 1000;

export interface ShelfClock extends Clock {
  /** Milliseconds since any fixed moment. */
  readonly now: number;
}

export interface ShelfContext {
  readonly folder: ConfinedFolder;
  readonly clock: ShelfClock;
  readonly warn: Warn;
  readonly opener: ImageOpener;
  readonly entries: Entries;
  readonly ranges: IdRanges;
  readonly versions: Versions;
  readonly openImages: OpenSet;
  readonly openFiles: OpenSet;
  /** Has fs/ give up a node's FCB and pages, unless they are in use. */
  readonly unload: (id: NodeId) => void;
}
