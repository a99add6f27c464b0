// A regular file of a writable volume. It grows in memory until `commit`, which fs/ calls only when
// its data is on the image. A cut is recorded at once, so the recorded chain is always a start of ours.
//
// FAT has no holes. What was never written reads as zeros from memory, and a commit writes those zeros,
// except at the end of a file on exFAT, whose valid length says as much.

import { sliceBuffers, totalLength } from '../../base/buffers.js';
import { DiscfsError } from '../../base/errors.js';
import { roundUp } from '../../base/rounding.js';
import { allFinished } from '../../base/settle.js';
import { PAGE_SIZE } from '../../ccm/memory/geometry.js';
import { FileCommits } from '../../fs/journal/file-commits.js';
import { VolumeFullError } from '../../fs/space/free-space.js';
import type { Attributes, ResizableWriter } from '../../fs/volume.js';
import type { Chain } from '../areas.js';
import { FatFile } from '../file.js';
import { Flag, type Entry } from '../format/dialect.js';
import { clustersFor, type Geometry } from '../format/geometry.js';
import { WRITE_BITS } from '../tree.js';
import { recordChain } from './chains.js';
import { findSet, storeFields } from './sets.js';
import type { FatTransaction } from './transaction.js';
import type { FatTransactor } from './transactor.js';

const ZEROS = Buffer.alloc(1024 * 1024);

export class WritableFile extends FatFile implements ResizableWriter {
  readonly writer = this;
  readonly commits: FileCommits<FatTransaction>;
  private readonly geometry: Geometry;
  private recordedClusters: number;
  private recordedSize: number;
  private isModified = false;

  constructor(
    private readonly transactor: FatTransactor,
    attributes: Attributes,
    { size, validBytes }: Entry,
    private readonly chain: Chain,
  ) {
    const { medium, geometry } = transactor.tree.structure;
    super(medium.image, attributes, validBytes, chain);
    this.commits = new FileCommits(transactor, attributes.id);
    this.geometry = geometry;
    this.recordedClusters = chain.end;
    this.recordedSize = size;
  }

  private get isDeleted(): boolean {
    return this.attributes.links === 0;
  }

  tryReserve(offset: number, length: number): boolean {
    return this.tryGrow(offset + length, offset + length);
  }

  async reserve(offset: number, length: number): Promise<void> {
    await this.grow(offset + length, offset + length);
  }

  /** FAT cannot record space past the end, so that lasts only until a writer closes the file. */
  async allocate(offset: number, length: number, keepSize: boolean): Promise<void> {
    await this.grow(offset + length, keepSize ? 0 : offset + length);
  }

  async resize(size: number): Promise<void> {
    if (size > this.attributes.size) return this.grow(size, size);
    if (size < this.recordedSize && !this.isDeleted)
      await this.transactor.runFreeing((transaction) => this.store(transaction, size));
    this.written.remove(size, Infinity);
    this.attributes.size = size;
    this.dropSurplus();
    this.touch();
  }

  punch(start: number, end: number): Promise<void> {
    this.written.remove(start, end);
    this.touch();
    return Promise.resolve();
  }

  /** At the file's end it adds zeros, or the host would have to read the rest of its own block. */
  write(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    const end = offset + totalLength(buffers);
    const padding = roundUp(end, Math.min(PAGE_SIZE, this.geometry.clusterBytes)) - end;
    return this.writeAt(padding > 0 ? [...buffers, ZEROS.subarray(0, padding)] : buffers, offset);
  }

  noteClosed(): void {
    this.dropSurplus();
    const { nextCluster } = this.chain;
    if (nextCluster !== undefined) this.transactor.space.free.dropSlack(nextCluster);
  }

  commit(): Promise<void> {
    return this.commits.commit(() => this.record());
  }

  /** Frees its clusters on the volume. They stay its own until `destroy`. */
  async unlink(transaction: FatTransaction, wasContiguous: boolean): Promise<void> {
    await recordChain(transaction, this.chain, this.recordedClusters, 0, wasContiguous);
    transaction.onCommit(() => {
      if (this.recordedClusters > 0) this.commits.noteCut();
    });
  }

  destroy(): void {
    this.release(0);
  }

  private async record(): Promise<void> {
    if (this.isDeleted) return;
    const { written } = this;
    const { size } = this.attributes;
    const last = written.atOrBefore(size - 1);
    const writtenEnd = last ? Math.min(size, last.start + last.count) : 0;
    const validBytes = this.geometry.type === 'exfat' ? writtenEnd : size;
    for (let at = 0; at < validBytes;) {
      const next = written.firstAfter(at);
      const gap = Math.min(at + ZEROS.length, validBytes, next?.start ?? Infinity) - at;
      if (gap > 0) await this.writeAt([ZEROS.subarray(0, gap)], at);
      at = next && gap <= 0 ? next.start + next.count : at + gap;
    }
    await this.transactor.runWithOthers((one) => this.store(one, size, validBytes), false);
  }

  /** Without `validBytes`, it is a cut of what is recorded. */
  private async store(
    transaction: FatTransaction,
    size: number,
    validBytes?: number,
  ): Promise<void> {
    if (this.isDeleted) return;
    const { id, mode, modifyTime, accessTime } = this.attributes;
    const own = await findSet(transaction, id);
    const { entry } = own.listed;
    const [from, to] = [this.recordedClusters, clustersFor(this.geometry, size)];
    const place = await recordChain(transaction, this.chain, from, to, entry.isContiguous);
    const flags =
      (entry.flags & ~Flag.readOnly) |
      (mode & WRITE_BITS ? 0 : Flag.readOnly) |
      (this.isModified ? Flag.archive : 0);
    validBytes ??= Math.min(size, entry.validBytes);
    const fields = { ...place, size, validBytes, flags, modifyTime, accessTime };
    await storeFields(transaction, own, fields);
    transaction.onCommit(() => {
      // The bytes after the new end are about to be zeroed in place.
      if (size < this.recordedSize && size > 0) this.commits.noteCut();
      if (to < from) this.release(to);
      this.recordedClusters = to;
      this.recordedSize = size;
    });
  }

  private async writeAt(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    const { commits, chain } = this;
    const count = totalLength(buffers);
    const writes: Promise<void>[] = [];
    for (let done = 0; done < count;) {
      const { position, length } = chain.spanAt(offset + done);
      const part = length >= count && done === 0 ? buffers : sliceBuffers(buffers, done, length);
      writes.push(commits.writeData(part, position));
      done += length;
    }
    await allFinished(writes);
    this.written.put({ start: offset, count });
  }

  private grow(end: number, size: number): Promise<void> {
    const { maxFileBytes } = this.transactor.tree.structure.dialect;
    if (this.tryGrow(end, size)) return Promise.resolve();
    const problem = `a file on this volume is at most ${maxFileBytes} bytes`;
    return Promise.reject(
      end > maxFileBytes ? new DiscfsError('EFBIG', problem) : new VolumeFullError(),
    );
  }

  /** Gives the file clusters up to byte `end`, and at least that size. */
  private tryGrow(end: number, size: number): boolean {
    const { chain, geometry, attributes, transactor } = this;
    if (end > transactor.tree.structure.dialect.maxFileBytes) return false;
    const count = clustersFor(geometry, end) - chain.end;
    if (count > 0) {
      const { free } = transactor.space;
      const slack = free.slackFor(chain.end, end - chain.bytes, geometry.clusterBytes);
      const taken = free.take(count, { goal: chain.nextCluster, slack, needsSlack: true });
      if (!taken) return false;
      for (const run of taken) chain.append(run);
    }
    attributes.size = Math.max(attributes.size, size);
    attributes.allocatedBytes = chain.bytes;
    this.touch();
    return true;
  }

  /** Gives back the clusters past the end that the volume does not record as the file's. */
  private dropSurplus(): void {
    const needed = clustersFor(this.geometry, this.attributes.size);
    this.release(this.isDeleted ? needed : Math.max(needed, this.recordedClusters));
  }

  /** Those that were ever recorded wait until the log can no longer bring them back. */
  private release(first: number): void {
    const { chain, recordedClusters } = this;
    const { space, journal } = this.transactor;
    if (first >= chain.end) return;
    for (const run of chain.clusters(first, recordedClusters))
      space.noteFreed(run, journal.lastLsn, false);
    for (const run of chain.clusters(Math.max(first, recordedClusters))) space.free.add(run);
    chain.remove(first, Infinity);
    this.attributes.allocatedBytes = chain.bytes;
  }

  private touch(): void {
    this.attributes.modifyTime = this.attributes.changeTime = this.transactor.now();
    this.isModified = true;
    this.commits.noteChange();
  }
}
