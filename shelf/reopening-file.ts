// A file whose source may be closed between any two reads, and opened again for the next.

import { readExtents } from '../fs/paging-io.js';
import { seekIn, type SeekKind } from '../fs/seek.js';
import type { Attributes, Extent, FileNode } from '../fs/volume.js';
import type { ByteSource, ReadHint } from '../image/image.js';
import { changedError, stampOf } from '../image/local/unchanging-file.js';
import type { ShelfContext } from './context.js';
import { Reopenable, type Closable } from './reopenable.js';

export abstract class ReopeningFile implements FileNode, ByteSource {
  readonly type = 'file';

  constructor(readonly attributes: Attributes) {}

  abstract hold(): Promise<Disposable>;
  /** Runs `work` on the node that reads the open source. */
  protected abstract use<Result>(work: (file: FileNode) => Promise<Result>): Promise<Result>;
  /** Returns that node if it needs no waiting. It is good only until the next await. */
  protected abstract tryUse(): FileNode | undefined;

  /** The source's own extent could be closed before it is read, so the file stands in for it. */
  extentAt(): Promise<Extent> {
    return Promise.resolve(this.wholeOf(this));
  }

  /** This one is used at once, and so can be the source's. */
  tryExtentAt(offset: number): Extent | undefined {
    return this.tryUse()?.tryExtentAt?.(offset);
  }

  read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    return this.use((file) => readExtents(file, offset, buffers, hint?.speculation));
  }

  seek(offset: number, kind: SeekKind): Promise<number> {
    return this.use((file) => seekIn(file, offset, kind));
  }

  protected wholeOf(source: ByteSource): Extent {
    return { offset: 0, length: this.attributes.size, source, sourceOffset: 0 };
  }
}

/** A file of the folder that is no image, passed through. Each version of it is a node of its own. */
export class PlainFile extends ReopeningFile {
  private readonly file: Reopenable<FileNode & Closable>;

  constructor(context: ShelfContext, path: string, stamp: string, attributes: Attributes) {
    super(attributes);
    this.file = new Reopenable(context.openFiles, async () => {
      await using found = await context.folder.find(path);
      if (!found || stampOf(found.stats) !== stamp) throw changedError(path);
      const image = await context.opener.openPlain(found);
      const whole = this.wholeOf(image);
      return {
        type: 'file',
        attributes,
        extentAt: () => Promise.resolve(whole),
        tryExtentAt: () => whole,
        seek: (offset, kind) => image.seek(offset, kind),
        abort: () => image.abort?.(),
        close() {
          context.unload(attributes.id);
          return image.close();
        },
      };
    });
  }

  hold(): Promise<Disposable> {
    return this.file.hold();
  }

  protected use<Result>(work: (file: FileNode) => Promise<Result>): Promise<Result> {
    return this.file.use(work);
  }

  protected tryUse(): FileNode | undefined {
    return this.file.tryUse();
  }
}
