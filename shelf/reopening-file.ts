// A file whose image may be closed between any two reads, and opened again for the next.

import { readExtents } from '../fs/paging-io.js';
import { seekIn, type SeekKind } from '../fs/seek.js';
import type { Attributes, Extent, FileNode } from '../fs/volume.js';
import type { ByteSource, ReadHint } from '../image/image.js';

/** Reaches the node that a driver has for the file, while that driver is open. */
export interface DriverFile {
  use<Result>(work: (file: FileNode) => Promise<Result>): Promise<Result>;
  /** Returns the node if that needs no waiting. It is good only until the next await. */
  tryUse(): FileNode | undefined;
  hold(): Promise<Disposable>;
}

export class ReopeningFile implements FileNode, ByteSource {
  readonly type = 'file';

  constructor(
    readonly attributes: Attributes,
    private readonly access: DriverFile,
  ) {}

  /** The driver's own extent could be closed before it is read, so the file is its own source. */
  extentAt(): Promise<Extent> {
    return Promise.resolve({
      offset: 0,
      length: this.attributes.size,
      source: this,
      sourceOffset: 0,
    });
  }

  /** This one is used at once, and so can be the driver's. */
  tryExtentAt(offset: number): Extent | undefined {
    return this.access.tryUse()?.tryExtentAt?.(offset);
  }

  read(buffers: readonly Uint8Array[], offset: number, hint?: ReadHint): Promise<void> {
    return this.access.use((file) => readExtents(file, offset, buffers, hint?.speculation));
  }

  seek(offset: number, kind: SeekKind): Promise<number> {
    return this.access.use((file) => seekIn(file, offset, kind));
  }

  hold(): Promise<Disposable> {
    return this.access.hold();
  }
}
