// A file of the folder that is no image, passed through. Each version of it is a node of its own.

import type { Attributes, FileNode } from '../fs/volume.js';
import { changedError, stampOf } from '../image/local/unchanging-file.js';
import type { ShelfContext } from './context.js';
import { Reopenable, type Closable } from './open-set.js';
import { ReopeningFile, type DriverFile } from './reopening-file.js';

interface OpenFile extends Closable {
  node: FileNode;
}

export function plainFile(
  context: ShelfContext,
  path: string,
  stamp: string,
  attributes: Attributes,
): FileNode {
  return new ReopeningFile(attributes, new PlainFile(context, path, stamp, attributes));
}

class PlainFile implements DriverFile {
  private readonly file: Reopenable<OpenFile>;

  constructor(
    private readonly context: ShelfContext,
    private readonly path: string,
    private readonly stamp: string,
    private readonly attributes: Attributes,
  ) {
    this.file = new Reopenable(context.openFiles, () => this.open());
  }

  use<Result>(work: (file: FileNode) => Promise<Result>): Promise<Result> {
    return this.file.use(({ node }) => work(node));
  }

  tryUse(): FileNode | undefined {
    return this.file.tryUse()?.node;
  }

  hold(): Promise<Disposable> {
    return this.file.hold();
  }

  private async open(): Promise<OpenFile> {
    const { context, path, attributes } = this;
    await using place = await context.folder.find(path);
    if (!place || stampOf(place.stats) !== this.stamp) throw changedError(path);
    const image = await context.opener.openPlain(place);
    const whole = { offset: 0, length: attributes.size, source: image, sourceOffset: 0 };
    return {
      node: {
        type: 'file',
        attributes,
        extentAt: () => Promise.resolve(whole),
        tryExtentAt: () => whole,
        seek: (offset, kind) => image.seek(offset, kind),
      },
      abort: () => image.abort?.(),
      close() {
        context.unload(attributes.id);
        return image.close();
      },
    };
  }
}
