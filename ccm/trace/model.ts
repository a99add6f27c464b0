// The Cache Manager's rules, as a model that sees only a trace. It shares no code with the cache,
// so that a fault in one cannot hide in the other.

import type { RangeCall, TraceEvent } from './events.js';
import { LockModel } from './lock-model.js';
import { must } from './rules.js';

const PAGE = 4096;
const PIN_CALLS: readonly string[] = ['mapData', 'pinRead', 'preparePinWrite'];

type Created = TraceEvent<'createStream'>;

interface Stream extends Created {
  fileSize: number;
  /** The newest LSN of each page's unwritten changes. */
  lsns: Map<number, number>;
  flushedLsn: number;
  /** Its BCBs and MDLs. */
  leases: Set<Lease>;
}

/** A BCB or an MDL. */
interface Lease {
  name: string;
  stream: Stream;
  owner: number;
  firstPage: number;
  endPage: number;
  /** The holder may change the bytes. */
  isPinned: boolean;
  uses: number;
  repins: number;
}

export class Model {
  private readonly locks = new LockModel();
  private readonly streams = new Map<number, Stream>();
  private readonly streamsByMain = new Map<number, Stream>();
  private readonly files = new Map<number, Stream>();
  private readonly leases = new Map<string, Lease>();

  /** Throws BrokenRule. */
  apply(event: TraceEvent): void {
    switch (event.call) {
      case 'block':
        return this.checkOrder(event.owner, event.resource);
      case 'acquire':
        if (event.wait) this.checkOrder(event.owner, event.resource);
        return this.locks.acquire(event.owner, event.resource, event.exclusive);
      case 'convertToShared':
        return this.locks.convertToShared(event.owner, event.resource);
      case 'release':
        return this.locks.release(event.owner, event.resource);
      case 'createStream':
        return this.createStream(event);
      case 'initialize':
        this.needMain(event.owner, this.stream(event.stream));
        this.files.set(event.file, this.stream(event.stream));
        return;
      case 'uninitialize':
        this.file(event.file);
        this.files.delete(event.file);
        return;
      case 'deferWrite':
        this.file(event.file);
        must(
          !this.locks.holdsAny(event.owner),
          'lock-order',
          `owner ${event.owner} waits to write while it holds a resource`,
        );
        return;
      case 'setFileSizes':
        return this.setFileSizes(event);
      case 'flush':
        this.stream(event.stream);
        return;
      case 'purge':
        return this.needMainExclusive(event.owner, this.stream(event.stream));
      case 'readAhead':
        return this.needMain(event.owner, this.stream(event.stream));
      case 'lazyWrite':
        must(
          this.locks.holds(event.owner, this.stream(event.stream).pagingIo),
          'resource-held',
          'the lazy writer does not hold PagingIoResource',
        );
        return;
      case 'mdlLocked':
        return this.lend(`${event.write ? 'write' : 'read'} MDL ${event.mdl}`, event, event.write);
      case 'mdlReadComplete':
        return this.giveBack(`read MDL ${event.mdl}`, 'uses');
      case 'mdlWriteComplete':
      case 'mdlWriteAbort':
        return this.giveBack(`write MDL ${event.mdl}`, 'uses');
      case 'bcbLocked':
        return this.lend(`BCB ${event.bcb}`, event, event.pinned);
      case 'pinMappedData':
        this.lease(`BCB ${event.bcb}`).isPinned = true;
        return;
      case 'setDirty':
        return this.setDirty(event);
      case 'setBcbOwner':
        this.lease(`BCB ${event.bcb}`).owner = event.owner;
        return;
      case 'repin':
        this.lease(`BCB ${event.bcb}`).repins++;
        return;
      case 'unpin':
        return this.giveBack(`BCB ${event.bcb}`, 'uses');
      case 'unpinRepinned':
        must(
          !event.writeThrough || !this.locks.holdsAny(this.lease(`BCB ${event.bcb}`).owner),
          'lock-order',
          'a BCB is written through while its owner holds a resource',
        );
        return this.giveBack(`BCB ${event.bcb}`, 'repins');
      case 'pagingRead':
        this.pagingStream(event);
        return;
      case 'pagingWrite':
        return this.pagingWrite(event);
      case 'logFlushed': {
        const stream = this.stream(event.stream);
        stream.flushedLsn = Math.max(stream.flushedLsn, event.lsn);
        return;
      }
      case 'discardLogged':
        this.stream(event.stream).lsns.delete(event.offset / PAGE);
        return;
      case 'close':
        return this.close();
      default:
        return this.rangeCall(event);
    }
  }

  private createStream(event: Created): void {
    const stream: Stream = { ...event, lsns: new Map(), flushedLsn: 0, leases: new Set() };
    this.streams.set(event.stream, stream);
    this.streamsByMain.set(event.main, stream);
  }

  /** Only waiting can deadlock, and taking again what one holds never waits. */
  private checkOrder(owner: number, resource: number): void {
    const stream = this.streamsByMain.get(resource);
    if (!stream || this.locks.holds(owner, resource)) return;
    must(
      !this.locks.holds(owner, stream.pagingIo),
      'lock-order',
      `owner ${owner} takes MainResource while it holds PagingIoResource`,
    );
    const pin = [...stream.leases].find(
      (lease) => stream.pinAccess && lease.isPinned && lease.owner === owner,
    );
    must(!pin, 'lock-order', `owner ${owner} takes MainResource while it holds ${pin?.name ?? ''}`);
  }

  private rangeCall({ call, owner, file, offset, length }: TraceEvent<RangeCall>): void {
    const stream = this.file(file);
    must(
      offset >= 0 && offset + length <= stream.fileSize,
      'interface',
      `the range is not within the file's ${stream.fileSize} bytes`,
    );
    if (call === 'scheduleReadAhead') return;
    must(
      PIN_CALLS.includes(call) === stream.pinAccess,
      'interface',
      'pin access excludes the copy and MDL interfaces',
    );
    if (stream.pinAccess) {
      must(
        !this.locks.holds(owner, stream.pagingIo),
        'lock-order',
        `owner ${owner} maps or pins while it holds PagingIoResource`,
      );
    } else if (call === 'copyWrite' || call === 'zeroData') {
      this.needMainExclusive(owner, stream);
    } else {
      this.needMain(owner, stream);
    }
  }

  private setFileSizes({ owner, stream: id, fileSize }: TraceEvent<'setFileSizes'>): void {
    const stream = this.stream(id);
    this.needMainExclusive(owner, stream);
    const mayShrink = this.locks.holdsExclusive(owner, stream.pagingIo);
    must(
      fileSize >= stream.fileSize || mayShrink,
      'resource-held',
      `owner ${owner} shrinks the file without PagingIoResource exclusive`,
    );
    stream.fileSize = fileSize;
  }

  private setDirty({ bcb, lsn }: TraceEvent<'setDirty'>): void {
    const { isPinned, stream, firstPage, endPage } = this.lease(`BCB ${bcb}`);
    must(isPinned, 'interface', `BCB ${bcb} is mapped, not pinned`);
    for (let page = firstPage; page < endPage && lsn > 0; page++) {
      stream.lsns.set(page, Math.max(lsn, stream.lsns.get(page) ?? 0));
    }
  }

  private pagingStream(event: TraceEvent<'pagingRead' | 'pagingWrite'>): Stream {
    const { offset, length } = event;
    const stream = this.stream(event.stream);
    must(offset % PAGE === 0, 'interface', 'paging I/O does not start on a page');
    must(offset + length <= stream.fileSize, 'interface', 'paging I/O passes the end of the file');
    return stream;
  }

  private pagingWrite(event: TraceEvent<'pagingWrite'>): void {
    const stream = this.pagingStream(event);
    const [first, end] = [event.offset / PAGE, Math.ceil((event.offset + event.length) / PAGE)];
    for (const { isPinned, firstPage, endPage, name } of stream.leases) {
      must(
        !isPinned || Math.max(first, firstPage) >= Math.min(end, endPage),
        'pinned-write',
        `the pages are written while ${name} pins them`,
      );
    }
    for (let page = first; page < end && stream.logged; page++) {
      const lsn = stream.lsns.get(page) ?? 0;
      must(
        lsn <= stream.flushedLsn,
        'log-before-page',
        `the page at ${page * PAGE} has LSN ${lsn}, but the log has reached only ${stream.flushedLsn}`,
      );
      stream.lsns.delete(page);
    }
  }

  private lend(
    name: string,
    { owner, file, offset, length }: TraceEvent<'mdlLocked' | 'bcbLocked'>,
    isPinned: boolean,
  ): void {
    const firstPage = Math.floor(offset / PAGE);
    const endPage = length === 0 ? firstPage : Math.ceil((offset + length) / PAGE);
    const lease = this.leases.get(name) ?? {
      name,
      stream: this.file(file),
      owner,
      firstPage,
      endPage,
      isPinned,
      uses: 0,
      repins: 0,
    };
    lease.uses++;
    lease.stream.leases.add(lease);
    this.leases.set(name, lease);
  }

  private giveBack(name: string, count: 'uses' | 'repins'): void {
    const lease = this.lease(name);
    must(lease[count]-- > 0, 'balanced', `${name} is given back more often than it was taken`);
    if (lease.uses + lease.repins > 0) return;
    lease.stream.leases.delete(lease);
    this.leases.delete(name);
  }

  private close(): void {
    must(
      this.leases.size === 0,
      'balanced',
      `${[...this.leases.keys()].join(', ')} was never given back`,
    );
    must(
      this.files.size === 0,
      'balanced',
      `file ${[...this.files.keys()].join(', ')} was never uninitialized`,
    );
    this.locks.checkNoneHeld();
  }

  private needMain(owner: number, stream: Stream): void {
    must(
      this.locks.holds(owner, stream.main),
      'resource-held',
      `owner ${owner} does not hold MainResource`,
    );
  }

  private needMainExclusive(owner: number, stream: Stream): void {
    must(
      this.locks.holdsExclusive(owner, stream.main),
      'resource-held',
      `owner ${owner} does not hold MainResource exclusive`,
    );
  }

  private stream(id: number): Stream {
    const stream = this.streams.get(id);
    must(stream, 'initialized', `stream ${id} was never created`);
    return stream;
  }

  private file(id: number): Stream {
    const stream = this.files.get(id);
    must(stream, 'initialized', `file ${id} has no initialized cache map`);
    return stream;
  }

  private lease(name: string): Lease {
    const lease = this.leases.get(name);
    must(lease, 'balanced', `${name} is not out`);
    return lease;
  }
}
