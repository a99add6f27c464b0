// Moves a file's bytes between memory and where its driver says they lie.

import { sliceBuffers, totalLength } from '../base/buffers.js';
import { allFinished } from '../base/settle.js';
import type { CacheCallbacks } from '../ccm/callbacks.js';
import type { Owner, Resource } from '../ccm/resource.js';
import type { Pace } from '../image/image.js';
import type { Loan } from '../image/local/mmap-tier.js';
import type { Speculation } from '../image/speculation.js';
import type { FileNode } from './volume.js';

/** Whoever reads a file below this size is likely to go on to the files beside it. */
const BULK_FILE_BYTES = 4 * 1024 * 1024;

/** Fills `buffers` from the file's extents, all of them at once. */
export async function readExtents(
  node: FileNode,
  offset: number,
  buffers: readonly Uint8Array[],
  speculation?: Speculation,
): Promise<void> {
  const hint = { speculation, isBulk: node.attributes.size >= BULK_FILE_BYTES };
  const end = offset + totalLength(buffers);
  const extents = [];
  for (let at = offset; at < end;) {
    const extent = await node.extentAt(at);
    extents.push(extent);
    at = extent.offset + extent.length;
  }
  const reads: Promise<void>[] = [];
  for (const extent of extents) {
    const start = Math.max(offset, extent.offset);
    const length = extent.offset + extent.length - start;
    const part = extents.length === 1 ? buffers : sliceBuffers(buffers, start - offset, length);
    if (extent.source)
      reads.push(extent.source.read(part, extent.sourceOffset + start - extent.offset, hint));
    else for (const buffer of part) buffer.fill(0);
  }
  await allFinished(reads);
}

/** Fills `target` if it is one piece of a source and needs no waiting. It may lend the bytes too. */
export function tryReadExtent(
  node: FileNode,
  offset: number,
  target: Uint8Array,
  mayLend: boolean,
): Loan | boolean {
  const extent = node.tryExtentAt?.(offset);
  if (!extent || offset + target.length > extent.offset + extent.length) return false;
  const { source } = extent;
  if (!source) {
    target.fill(0);
    return true;
  }
  const at = extent.sourceOffset + offset - extent.offset;
  if (!source.tryRead?.(target, at)) return false;
  return (mayLend && source.tryLend?.(at, target.length)) || true;
}

/** How the Cache Manager pages one file. A class, so that an FCB costs no closures. */
export class FilePaging implements CacheCallbacks {
  private pace: Pace | undefined = undefined;

  constructor(
    protected readonly node: FileNode,
    private readonly mainResource: Resource,
    protected readonly pagingIoResource: Resource,
  ) {}

  readPages(owner: Owner, offset: number, buffers: readonly Uint8Array[]): Promise<void> {
    return this.readPagesAhead(owner, offset, buffers, undefined);
  }

  async readPagesAhead(
    owner: Owner,
    offset: number,
    buffers: readonly Uint8Array[],
    speculation: Speculation | undefined,
  ): Promise<void> {
    using _paging = await this.pagingIoResource.acquireShared(owner);
    await readExtents(this.node, offset, buffers, speculation);
  }

  /** A hole has no source, so it keeps the pace of the extent before it. */
  paceAt(offset: number): Pace | undefined {
    if (this.node.writer) return undefined;
    try {
      return (this.pace = this.node.tryExtentAt?.(offset)?.source?.pace?.() ?? this.pace);
    } catch {
      // The extent is damaged, which its reader will be told.
      return this.pace;
    }
  }

  tryPageIn(owner: Owner, offset: number, target: Uint8Array, mayLend: boolean): Loan | boolean {
    if (!this.pagingIoResource.tryAcquireShared(owner)) return false;
    try {
      return tryReadExtent(this.node, offset, target, mayLend);
    } finally {
      this.pagingIoResource.release(owner);
    }
  }

  /** The bytes in place, if they are one piece of a source that lends. */
  async lendPages(owner: Owner, offset: number, length: number): Promise<Loan | undefined> {
    using _paging = await this.pagingIoResource.acquireShared(owner);
    const extent = await this.node.extentAt(offset);
    if (offset + length > extent.offset + extent.length) return undefined;
    return await extent.source?.lend?.(extent.sourceOffset + offset - extent.offset, length);
  }

  acquireForReadAhead(owner: Owner): boolean {
    return this.mainResource.tryAcquireShared(owner);
  }

  releaseFromReadAhead(owner: Owner): void {
    this.mainResource.release(owner);
  }

  acquireForLazyWrite(owner: Owner): boolean {
    return this.pagingIoResource.tryAcquireShared(owner);
  }

  releaseFromLazyWrite(owner: Owner): void {
    this.pagingIoResource.release(owner);
  }
}

export class WritableFilePaging extends FilePaging {
  async writePages(owner: Owner, offset: number, buffers: readonly Uint8Array[]): Promise<void> {
    using _paging = await this.pagingIoResource.acquireShared(owner);
    await this.node.writer?.write(buffers, offset);
  }
}
