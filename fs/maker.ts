// What a driver provides if it can make volumes. tree/ finds the files and prepares the image.

import type { Warning } from '../base/warnings.js';
import type { Image } from '../image/image.js';
import type { ScannedTree } from './tree-source.js';

export interface Maker<Options> {
  /** Throws if no volume can be made with these options. */
  checkOptions(options: Options): void;
  /**
   * Settles, or refuses, all that it can before a byte is written. Without a `size` in bytes the
   * volume is as small as fits, and without a `tree` it is empty.
   */
  plan(options: Options, size: number | undefined, tree: ScannedTree | undefined): PlannedVolume;
}

export interface PlannedVolume {
  /** In bytes. */
  readonly size: number;
  /** Why other systems would not take it. */
  readonly warnings: Warning[];
  /** An image that was cut off half-way is never taken for a volume. */
  write(image: Image): Promise<void>;
}
