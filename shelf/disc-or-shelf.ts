// Opens a name as a shelf, which is a folder of images, or else as one image.

import { stat } from 'node:fs/promises';
import { unlessAborted } from '../base/abort.js';
import type { Warn } from '../base/warnings.js';
import type { Image } from '../image/image.js';
import { openDisc, type Disc, type DiscOptions } from '../probe/disc.js';

export interface DiscOrShelf extends Pick<Disc, 'volume' | 'info' | 'cache' | 'close'> {
  image: Pick<Image, 'name' | 'pace' | 'abort' | 'statistics'>;
  /** A shelf has none. */
  container?: Disc['container'];
  /** Is told the mount's "major:minor". */
  noteMounted?(device: string): void;
}

/** Either of these may be inside the folder, and is then left out of it. */
export interface ShelfOptions extends DiscOptions {
  /** It is canonical. */
  mountPoint?: string;
  /** The directory that files will be extracted to. */
  extractsTo?: string;
}

export async function openDiscOrShelf(
  source: string | Uint8Array,
  options: ShelfOptions & { discard?: boolean },
  warn: Warn,
  maxPageBytes?: number,
): Promise<DiscOrShelf> {
  const { writable, mountPoint, signal } = options;
  // Whoever would change files is told that a folder is no image, and a mount that it is read-only.
  if (typeof source === 'string' && (!writable || mountPoint !== undefined)) {
    // Whatever cannot be examined is left for the opening of an image to explain.
    const examining = stat(source).catch(() => undefined);
    if ((await unlessAborted(examining, signal))?.isDirectory())
      return (await import('./shelf.js')).openShelf(source, options, warn, maxPageBytes);
  }
  return openDisc(source, options, warn, { maxPageBytes });
}
