// What a driver provides if it can make volumes. tree/ finds the files and prepares the image.

import { call } from '../base/mentions.js';
import type { Warning } from '../base/warnings.js';
import type { Image } from '../image/image.js';
import type { ScannedTree } from './tree-source.js';

export const COPY_ADVICE = `make a writable copy with: ${call('format', ['NEW'], { size: 'SIZE', from: 'IMAGE' })}`;

export interface MakerControls {
  /**
   * Makes the output reproducible: the volume is dated so, and no file later. In seconds since
   * 1970, as SOURCE_DATE_EPOCH is.
   */
  sourceDateEpoch?: number;
  signal?: AbortSignal;
  /** Told how much of the files' data has been copied. */
  onProgress?: (doneBytes: number, totalBytes: number) => void;
}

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
