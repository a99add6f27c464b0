// The second cache tier: cache pages that are a mapping of the image itself.
//
// Mapped memory is never a Buffer, so no JavaScript can touch it and raise SIGBUS. Only system
// calls read it, and they return a shrunken or failing file with an error. A page is lent only once the
// host has it in memory, so nothing waits for the disk on the event loop.

import { readSync } from 'node:fs';
import { codeOf, damaged } from '../../base/errors.js';
import type { Addon } from '../../native/addon.js';

const WINDOW_BYTES = 16 * 1024 * 1024;
/** Windows overlap by this much, so that a loan never needs two. */
const MAX_LOAN_BYTES = 1024 * 1024;
/** Far below the kernel's limit on mappings. Past it, reads are copied. */
const MAX_WINDOWS = 4096;
/** The newest windows stay mapped though no page is lent from them: the next miss may be near. */
const KEPT_WINDOWS = 64;

/** Bytes lent in place. The borrower owes `mapping` one `release`. */
export interface Loan {
  mapping: Mapping;
  /** Offset into the mapping. */
  start: number;
}

/** One mapped window of the image. It is unmapped when its last user lets go. */
export class Mapping {
  /** The mappings that exist, by id. Nothing has id 0. */
  private static readonly live: (Mapping | undefined)[] = [undefined];
  /** Small, so that a typed array can name the mapping. It is used again once this is gone. */
  readonly id: number;
  readonly address: number;
  private users = 0;

  constructor(
    private readonly addon: Addon,
    private readonly fd: number,
    private readonly imageOffset: number,
    private readonly length: number,
    private readonly onUnused: (unmapped: Promise<void>) => void,
  ) {
    this.address = addon.map(fd, imageOffset, length);
    const free = Mapping.live.indexOf(undefined, 1);
    this.id = free < 0 ? Mapping.live.length : free;
    Mapping.live[this.id] = this;
  }

  static withId(id: number): Mapping | undefined {
    return Mapping.live[id];
  }

  retain(): void {
    this.users++;
  }

  release(): void {
    if (--this.users > 0) return;
    Mapping.live[this.id] = undefined;
    // Unmapping a range that we mapped cannot fail.
    this.onUnused(this.addon.unmap(this.address, this.length));
  }

  /**
   * False once the host has reclaimed part of the range, when reading it would block, or the file
   * has shrunk, when its last page would read as zeros.
   */
  isUsable(start: number, length: number): boolean {
    const fileEnd = this.imageOffset + start + length;
    return this.addon.isResident(this.fd, fileEnd, this.address + start, length);
  }

  copy(target: Uint8Array, targetStart: number, start: number, end: number): void {
    const length = end - start;
    if (readSync(this.fd, target, targetStart, length, this.imageOffset + start) < length) {
      throw damaged('the image has shrunk since it was opened');
    }
  }
}

export class MmapTier {
  private readonly windows = new Map<number, Mapping>();
  private readonly kept: Mapping[] = [];
  private supported = true;
  private allUnmapped = Promise.resolve();

  constructor(
    private readonly addon: Addon,
    private readonly fd: number,
    private readonly imageSize: number,
    /** Linux tells only a file's owner and writers what it has in memory; to others it says all. */
    private readonly knowsResidency: boolean,
  ) {}

  /** Whether the host is known to have the byte at `offset` in memory. */
  holds(offset: number): boolean {
    const loan = this.knowsResidency ? this.tryLend(offset, 1) : undefined;
    const isHeld = loan?.mapping.isUsable(loan.start, 1) ?? false;
    loan?.mapping.release();
    return isHeld;
  }

  /** Serves a host that cannot be told to read without waiting. */
  tryRead(target: Uint8Array, offset: number): boolean {
    const loan = this.knowsResidency ? this.tryLend(offset, target.length) : undefined;
    if (!loan) return false;
    const { mapping, start } = loan;
    try {
      if (!mapping.isUsable(start, target.length)) return false;
      mapping.copy(target, 0, start, start + target.length);
      return true;
    } catch {
      return false;
    } finally {
      mapping.release();
    }
  }

  /** Any failure is a refusal: the plain read that follows names the cause. */
  async lend(offset: number, length: number): Promise<Loan | undefined> {
    const loan = this.supported ? this.tryLend(offset, length) : undefined;
    if (!loan) return undefined;
    try {
      await this.addon.populate(loan.mapping.address + loan.start, length);
      return loan;
    } catch (error) {
      // Before Linux 5.14 there is no safe way to fault pages in.
      if (codeOf(error) === 'EINVAL') this.supported = false;
      loan.mapping.release();
      return undefined;
    }
  }

  /** The file's lock lasts as long as any mapping of it, so this waits for those let go. */
  close(): Promise<void> {
    for (const mapping of this.kept.splice(0)) mapping.release();
    return this.allUnmapped;
  }

  /** Lends without faulting in, so the borrower must ask `isUsable` before it reads. */
  tryLend(offset: number, length: number): Loan | undefined {
    if (length > MAX_LOAN_BYTES || offset + length > this.imageSize) return undefined;
    const start = offset % WINDOW_BYTES;
    const mapping = this.windowAt(offset - start);
    mapping?.retain();
    return mapping && { mapping, start };
  }

  private windowAt(imageOffset: number): Mapping | undefined {
    const known = this.windows.get(imageOffset);
    if (known || this.windows.size >= MAX_WINDOWS) return known;
    const length = Math.min(WINDOW_BYTES + MAX_LOAN_BYTES, this.imageSize - imageOffset);
    try {
      const forget = (unmapped: Promise<void>): void => {
        this.windows.delete(imageOffset);
        this.allUnmapped = this.allUnmapped.then(() => unmapped);
      };
      const mapping = new Mapping(this.addon, this.fd, imageOffset, length, forget);
      this.windows.set(imageOffset, mapping);
      mapping.retain();
      if (this.kept.push(mapping) > KEPT_WINDOWS) this.kept.shift()?.release();
      return mapping;
    } catch {
      return undefined;
    }
  }
}
