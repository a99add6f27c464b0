// The write-ahead log of a mounted volume.
//
// A transaction's record is appended in memory, and its LSN goes on the pages it changes; the cache
// writes none of them until `flush` has passed that LSN. File data is synced before any record, or
// is itself in the log, so nothing durable ever points at blocks that were not written.

import { DiscfsError } from '../../base/errors.js';
import { writeFields } from '../../base/layout.js';
import type { Image } from '../../image/image.js';
import {
  encodeRecord,
  HEADER,
  MARK,
  MARK_OFFSET,
  recordLength,
  regionOffset,
  seal,
  SECTOR_BYTES,
  JournalVersion,
  type Hash,
  type LogRecord,
} from './format.js';

/** The share of the host's free space that each region of the log may reserve. */
const RESERVED_SHARE = 1 / 64;
const MIN_RESERVED_BYTES = 128 * 1024;

export class Journal {
  /** The LSNs of the last record appended, and of the last that is durable. */
  lastLsn = 0;
  durableLsn = 0;
  hasUnsyncedData = false;
  readonly isGuarded: boolean;
  private readonly regionBytes: number;
  /** The header's checksum, which seeds each epoch's first. */
  private readonly seed: bigint;
  /** How much of each region the host has set aside. An epoch tries to stay within it. */
  private reservedBytes: number;
  private unwritten: Buffer[] = [];
  /** Both count from the start of the region. */
  private appendedBytes = 0;
  private durableBytes = 0;
  private checksum = 0n;
  private commit: Promise<void> | undefined = undefined;
  /** Commits take turns, and so can share it. */
  private readonly mark = Buffer.alloc(SECTOR_BYTES);

  /** Call `beginEpoch` next. */
  constructor(
    private readonly file: Image,
    private readonly image: Image,
    readonly hash: Hash,
    header: Buffer,
    private epoch: number,
  ) {
    this.reservedBytes = this.regionBytes = HEADER.regionBytes.get(header);
    this.isGuarded = HEADER.version.get(header) === JournalVersion.guarded;
    this.seed = header.readBigUInt64LE();
  }

  /** Has the host set aside some of each region, so that a delete can be logged when it is full. */
  async reserve(hostFreeBytes: number): Promise<void> {
    const bytes = Math.max(MIN_RESERVED_BYTES, hostFreeBytes * RESERVED_SHARE);
    this.reservedBytes = Math.min(bytes, this.regionBytes);
    for (const epoch of [0, 1]) {
      const offset = regionOffset(this.regionBytes, epoch);
      await this.file.allocate?.(offset, this.reservedBytes).catch(() => undefined);
    }
  }

  get isHalfFull(): boolean {
    return this.appendedBytes > this.reservedBytes / 2;
  }

  hasRoomFor(record: LogRecord): boolean {
    return this.appendedBytes + recordLength(record) <= this.regionBytes;
  }

  /** Returns the record's LSN. */
  append(record: LogRecord): number {
    const bytes = this.encode(record, this.epoch, this.appendedBytes);
    this.checksum = seal(this.hash, bytes, this.checksum);
    this.unwritten.push(bytes);
    this.appendedBytes += bytes.length;
    return ++this.lastLsn;
  }

  /** Whether the record fits in the half of the epoch that is there to be filled. */
  canSpare(record: LogRecord): boolean {
    return this.appendedBytes + recordLength(record) <= this.reservedBytes / 2;
  }

  /** File data that the log does not hold has been written to the image. */
  noteData(): void {
    this.hasUnsyncedData = true;
  }

  /** Makes the log durable up to `lsn`. All who wait meanwhile share the next commit. */
  async flush(lsn = this.lastLsn): Promise<void> {
    while (this.durableLsn < Math.min(lsn, this.lastLsn)) await this.joinCommit();
  }

  /** Makes the log and all written data durable. */
  async sync(): Promise<void> {
    // One that is under way may have begun too early.
    await this.commit;
    await this.joinCommit();
  }

  /**
   * Drops every record, and starts afresh from this state. They must all be durable, and their pages
   * too. If it fails, nothing may be appended until it has succeeded: either epoch may be the last.
   */
  async beginEpoch(counts: Buffer, orphans: Iterable<number>): Promise<void> {
    const state: LogRecord = {
      counts,
      patches: [],
      orphans: Array.from(orphans, (id) => [id, true]),
    };
    const bytes = this.encode(state, this.epoch + 1, 0);
    const checksum = seal(this.hash, bytes, this.seed);
    this.appendedBytes = this.regionBytes;
    await this.store(this.epoch + 1, 0, bytes);
    this.epoch++;
    this.checksum = checksum;
    this.appendedBytes = this.durableBytes = bytes.length;
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private encode(record: LogRecord, epoch: number, at: number): Buffer {
    if (at + recordLength(record) > this.regionBytes)
      throw new DiscfsError('EFBIG', 'the change is too large for the journal');
    return encodeRecord(record, epoch);
  }

  private joinCommit(): Promise<void> {
    return (this.commit ??= this.writeOut().finally(() => (this.commit = undefined)));
  }

  /** If it fails, the records stay for the next try. */
  private async writeOut(): Promise<void> {
    const [records, lsn] = [this.unwritten.slice(), this.lastLsn];
    if (this.hasUnsyncedData) {
      this.hasUnsyncedData = false;
      await this.image.sync().catch((error: unknown) => {
        this.hasUnsyncedData = true;
        throw error;
      });
    }
    if (records.length === 0) return;
    const bytes = Buffer.concat(records);
    await this.store(this.epoch, this.durableBytes, bytes);
    this.unwritten = this.unwritten.slice(records.length);
    this.durableBytes += bytes.length;
    this.durableLsn = lsn;
  }

  /**
   * Makes `bytes` durable at `at` in an epoch's region, and then moves the mark past them. That only
   * ever claims less than is true, so it needs no sync, and its failure does no harm.
   */
  private async store(epoch: number, at: number, bytes: Buffer): Promise<void> {
    const { file, mark } = this;
    const offset = regionOffset(this.regionBytes, epoch) + at;
    writeFields(MARK, mark, { epoch, durableBytes: at + bytes.length });
    seal(this.hash, mark, this.seed);
    if (await file.writeAndSync?.({ bytes, offset }, { bytes: mark, offset: MARK_OFFSET })) return;
    await file.write([bytes], offset);
    await file.sync();
    await file.write([mark], MARK_OFFSET).catch(() => undefined);
  }
}
