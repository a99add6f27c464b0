// A file whose source may be closed between any two reads, and opened again for the next.

import { readExtents } from '../fs/paging-io.js';
import { seekIn, type SeekKind } from '../fs/seek.js';
import type { Attributes, Extent, FileNode } from '../fs/volume.js';
import type { ByteSource, ReadHint } from '../image/image.js';
import { changedError, stampOf } from '../image/local/unchanging-file.js';
import type { ShelfContext } from './context.js';
import { Reopenable, type Closable } from './reopenable.js';

/** Reaches the node that reads the source, while that is open. */
export interface SourceAccess {
  use<Result>(work: (file: FileNode) => Promise<Result>): Promise<Result>;
  /** Returns the node if that needs no waiting. It is good only until the next await. */
  tryUse(): FileNode | undefined;
  hold(): Promise<Disposable>;
}

export class ReopeningFile implements FileNode, ByteSource {
  readonly type = 'file';

  constructor(
    readonly attributes: Attributes,
    readonly access: SourceAccess,
  ) {}

  /** The source's own extent could be closed before it is read, so the file stands in for it. */
  extentAt(): Promise<Extent> {
    return Promise.resolve(wholeOf(this.attributes, this));
  }

  /** This one is used at once, and so can be the source's. */
  tryExtentAt(offset: number): Extent | undefined {
    return this.access.tryUse()?.tryExtentAt?.(offset);
  }

  read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    return this.access.use((file) => readExtents(file, offset, buffers, hint?.speculation));
  }

  seek(offset: number, kind: SeekKind): Promise<number> {
    return this.access.use((file) => seekIn(file, offset, kind));
  }
}

function wholeOf({ size }: Attributes, source: ByteSource): Extent {
  return { offset: 0, length: size, source, sourceOffset: 0 };
}

/** A file of the folder that is no image, passed through. Each version of it is a node of its own. */
export function plainFile(
  context: ShelfContext,
  path: string,
  stamp: string,
  attributes: Attributes,
): FileNode {
  const open = async (): Promise<FileNode & Closable> => {
    await using found = await context.folder.find(path);
    if (!found || stampOf(found.stats) !== stamp) throw changedError(path);
    const image = await context.opener.openPlain(found);
    const whole = wholeOf(attributes, image);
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
  };
  return new ReopeningFile(attributes, new Reopenable(context.openFiles, open));
}
