// The counters of all the images that a mount has opened, added up.

import type { Image, ImageStatistics } from '../image/image.js';
import { addStatistics } from '../image/statistics.js';

export class ImageTotals {
  failedOpens = 0;
  private opens = 0;
  private readonly open = new Set<Image>();
  private readonly ofClosed: ImageStatistics = {};

  /** Returns the function to call when the image closes. */
  add(image: Image): () => void {
    this.opens++;
    this.open.add(image);
    return () => {
      this.open.delete(image);
      addStatistics(this.ofClosed, image.statistics?.(), true);
    };
  }

  statistics(): ImageStatistics {
    const sums = structuredClone(this.ofClosed);
    for (const image of this.open) addStatistics(sums, image.statistics?.());
    const { open, opens, failedOpens } = this;
    return { ...sums, folder: { openImages: open.size, opens, failedOpens } };
  }
}
