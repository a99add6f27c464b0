// A regular file. Its chain may be left to the first read, which then meets any damage.

import { PLAIN_RUNS, RunList } from '../fs/space/run-list.js';
import type { Attributes, Extent, FileNode } from '../fs/volume.js';
import type { Image } from '../image/image.js';
import type { Chain } from './areas.js';

export class FatFile implements FileNode {
  readonly type = 'file';
  /** The bytes that its clusters hold. The others read as zeros. */
  protected readonly written = new RunList(PLAIN_RUNS);

  constructor(
    private readonly image: Image,
    readonly attributes: Attributes,
    validBytes: number,
    private clusters: Chain | (() => Promise<Chain>),
  ) {
    this.written.add({ start: 0, count: validBytes });
  }

  async extentAt(offset: number): Promise<Extent> {
    if (typeof this.clusters === 'function') this.clusters = await this.clusters();
    return this.extentIn(this.clusters, offset);
  }

  tryExtentAt(offset: number): Extent | undefined {
    return typeof this.clusters === 'function' ? undefined : this.extentIn(this.clusters, offset);
  }

  private extentIn(chain: Chain, offset: number): Extent {
    const run = this.written.firstAfter(offset);
    if (!run || run.start > offset) {
      const end = run?.start ?? Number.MAX_SAFE_INTEGER;
      return { offset, length: end - offset, source: undefined, sourceOffset: 0 };
    }
    const span = chain.spanAt(offset);
    const length = Math.min(span.length, run.start + run.count - offset);
    return { offset, length, source: this.image, sourceOffset: span.position };
  }
}
