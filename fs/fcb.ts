// The file control block: the one in-memory object for a file, however often it is open.
//
// Lock order: throttling, MainResource, PagingIoResource. Reads and listings hold MainResource
// shared, and changes hold it exclusive. Paging I/O holds PagingIoResource shared; it is taken
// exclusive only under MainResource exclusive, to keep paging I/O off a file whose layout changes.

import { DiscfsError } from '../base/errors.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { Resource } from '../ccm/resource.js';
import type { SharedCacheMap } from '../ccm/shared-cache-map.js';
import { FilePaging, WritableFilePaging } from './paging-io.js';
import type { DirectoryNode, FileNode, NodeId, VolumeNode } from './volume.js';

const SMALL_FILE_BYTES = 64 * 1024;

/** Questionable: each request must pass `checkIfPossible`. */
export type FastIoState = 'possible' | 'questionable' | 'impossible';

export class Fcb implements Disposable {
  readonly mainResource: Resource;
  readonly pagingIoResource: Resource;
  fastIo: FastIoState;
  /** Requests and opens that use the FCB. While there are any, the table keeps it. */
  references = 0;
  opens = 0;
  writingOpens = 0;
  /** Set on every use, and cleared as the table looks for one to evict. */
  wasUsed = true;
  /** The modification time was set while the kernel may have had stores to write back. */
  timeOutranksWriteBack = false;
  /** Made by the first read or write. */
  stream: SharedCacheMap | undefined = undefined;

  constructor(
    readonly node: VolumeNode,
    private readonly cache: CacheManager,
  ) {
    this.mainResource = cache.createResource();
    this.pagingIoResource = cache.createResource();
    if (node.type !== 'file') this.fastIo = 'impossible';
    else this.fastIo = node.writer ? 'questionable' : 'possible';
  }

  get id(): NodeId {
    return this.node.attributes.id;
  }

  get size(): number {
    return this.node.attributes.size;
  }

  /** What such a file costs is mostly not its bytes, so many are best handled together. */
  get isSmall(): boolean {
    return this.node.attributes.allocatedBytes <= SMALL_FILE_BYTES && this.size <= SMALL_FILE_BYTES;
  }

  /** It has lost its last name, and lives only while it is in use. */
  get isDeleted(): boolean {
    return this.node.attributes.links === 0;
  }

  get file(): FileNode {
    if (this.node.type === 'file') return this.node;
    throw new DiscfsError(
      this.node.type === 'directory' ? 'EISDIR' : 'EINVAL',
      'not a regular file',
    );
  }

  get directory(): DirectoryNode {
    if (this.node.type === 'directory') return this.node;
    throw new DiscfsError('ENOTDIR', 'not a directory');
  }

  /** Holes are the driver's to know, so all of the file is valid data. */
  sharedCacheMap(): SharedCacheMap {
    if (this.stream) return this.stream;
    const { file, size, mainResource, pagingIoResource } = this;
    const Paging = file.writer ? WritableFilePaging : FilePaging;
    return (this.stream = this.cache.createSharedCacheMap({
      mainResource,
      pagingIoResource,
      sizes: { allocationSize: size, fileSize: size, validDataLength: size },
      callbacks: new Paging(file, mainResource, pagingIoResource),
    }));
  }

  retain(): this {
    this.references++;
    this.wasUsed = true;
    return this;
  }

  /** Undoes one `retain`. */
  [Symbol.dispose](): void {
    this.references--;
  }
}
