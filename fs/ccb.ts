import type { PrivateCacheMap } from '../ccm/private-cache-map.js';
import { newOwner, type Owner } from '../ccm/resource.js';
import type { Fcb } from './fcb.js';

interface CcbOptions {
  write: boolean;
  writeThrough: boolean;
}

/** The context control block: one open of a file. It holds a reference to the FCB. */
export class Ccb implements Disposable {
  /** The open itself, and each request in flight: an interrupted one can outlive the close. */
  private references = 1;
  private privateMap: PrivateCacheMap | undefined = undefined;

  constructor(
    readonly fcb: Fcb,
    readonly options: CcbOptions,
    private readonly onClosed: (fcb: Fcb) => void,
    /** What the driver keeps for this open. */
    private readonly held?: Disposable,
  ) {
    fcb.retain().opens++;
    if (options.write) fcb.writingOpens++;
  }

  /** Caching starts with the first read or write. Needs MainResource. */
  cacheMap(owner: Owner): PrivateCacheMap {
    return (this.privateMap ??= this.fcb.sharedCacheMap().initializeCacheMap(owner, this.options));
  }

  retain(): this {
    this.references++;
    return this;
  }

  /** Undoes one `retain`, or closes the open. */
  [Symbol.dispose](): void {
    if (--this.references > 0) return;
    this.privateMap?.uninitialize(newOwner());
    this.fcb.opens--;
    if (this.options.write) {
      if (--this.fcb.writingOpens === 0) this.fcb.timeOutranksWriteBack = false;
      this.fcb.file.writer?.noteClosed?.();
    }
    this.fcb[Symbol.dispose]();
    this.onClosed(this.fcb);
    this.held?.[Symbol.dispose]();
  }
}
