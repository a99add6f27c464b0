import type { Pace } from '../image/image.js';
import type { Loan } from '../image/local/mmap-tier.js';
import type { Speculation } from '../image/speculation.js';
import type { Owner, Resource } from './resource.js';

/** validDataLength <= fileSize <= allocationSize, all in bytes. */
export interface FileSizes {
  allocationSize: number;
  fileSize: number;
  /** Bytes from here on read as zero, and are never asked of the file system. */
  validDataLength: number;
}

/**
 * How the cache calls back into the file system for one stream. Paging offsets are multiples of
 * the page size; a read stops at the valid data length, and a write at the file size.
 */
export interface CacheCallbacks {
  /** Fills every buffer, or rejects. Takes PagingIoResource shared. */
  readPages(owner: Owner, offset: number, buffers: readonly Uint8Array[]): Promise<void>;
  /** Writes every buffer, or rejects. Takes PagingIoResource shared. Absent on a read-only stream. */
  writePages?(owner: Owner, offset: number, buffers: readonly Uint8Array[]): Promise<void>;
  /**
   * Offers a read-only stream's pages in place; undefined means `readPages`.
   * @internal
   */
  lendPages?(owner: Owner, offset: number, length: number): Promise<Loan | undefined>;
  /**
   * Fills `target` if that needs no waiting. Where `mayLend`, it may return a loan of the same bytes.
   * @internal
   */
  tryPageIn?(owner: Owner, offset: number, target: Uint8Array, mayLend: boolean): Loan | boolean;
  /**
   * The read-ahead that the stream needs at `offset`; undefined where its device is quick.
   * @internal
   */
  paceAt?(offset: number): Pace | undefined;
  /**
   * `readPages` for read-ahead on a stream that has a pace.
   * @internal
   */
  readPagesAhead?(
    owner: Owner,
    offset: number,
    buffers: readonly Uint8Array[],
    speculation: Speculation,
  ): Promise<void>;
  /** Takes MainResource shared if that needs no waiting. */
  acquireForReadAhead(owner: Owner): boolean;
  releaseFromReadAhead(owner: Owner): void;
  /** Takes PagingIoResource shared if that needs no waiting. */
  acquireForLazyWrite(owner: Owner): boolean;
  releaseFromLazyWrite(owner: Owner): void;
  /** Makes the log durable up to `lsn`. Runs before a page with that LSN is written; must not pin. */
  flushLogToLsn?(lsn: number): Promise<void>;
  /** The stream's first `length` bytes have all been written at least once. */
  validDataFlushed?(length: number): void;
}

export interface StreamOptions {
  mainResource: Resource;
  pagingIoResource: Resource;
  sizes: FileSizes;
  callbacks: CacheCallbacks;
  /** The stream is used through maps and pins, and never through copies or MDLs. */
  pinAccess?: boolean;
  /**
   * A promise that no map or pin crosses a page boundary. BCBs then point straight at the cached
   * page; otherwise pages are copied into a contiguous window while they are mapped.
   */
  pinsWithinPage?: boolean;
  /** A miss brings in the whole aligned run of this many bytes: a power of two, a page or more. */
  clusterSize?: number;
}
