// An image that is a local file or block device.

import { constants, type BigIntStats, type Stats } from 'node:fs';
import { access, open, stat, statfs, type FileHandle } from 'node:fs/promises';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { sliceBuffers, totalLength } from '../../base/buffers.js';
import { codeOf, damaged, DiscfsError, failedTo, invalid } from '../../base/errors.js';
import { findAddon } from '../../native/addon.js';
import { checkWithin, checkWritable, type Image, type Placed } from '../image.js';
import { HostWriter } from './host-writer.js';
import { lockImage } from './lock.js';
import { MmapTier, type Loan } from './mmap-tier.js';

/** Up to this size, copying from the host's cache costs less than a trip to the thread pool. */
const INLINE_READ_BYTES = 64 * 1024;
/** Up to this size, so does a write. */
const SMALL_WRITE_BYTES = 32 * 1024;
/** No host reads further ahead than this. */
const HOST_READ_AHEAD_BYTES = 32 * 1024 * 1024;
const [POLL_MS, MAX_POLL_BACK_OFF] = [0.3, 255];

/** statfs types whose page faults never wait for a network or another process. */
const LOCAL_FILE_SYSTEMS = new Set([
  0xef53, // ext2, ext3, ext4
  0x58465342, // XFS
  0x9123683e, // Btrfs
  0xf2f52010, // F2FS
  0xca451a4e, // bcachefs
  0x01021994, // tmpfs
  0x794c7630, // overlayfs
]);

/** statfs types behind which there is a network or another process. */
const DISTANT_FILE_SYSTEMS = new Set([
  0x6969, // NFS
  0xff534d42, // CIFS
  0xfe534d42, // SMB 2 and 3
  0x01021997, // 9P
  0x00c36400, // Ceph
  0x5346414f, // OpenAFS
  0x6b414653, // kAFS
  0x65735546, // FUSE
]);
const OPTICAL_FILE_SYSTEMS = new Set([
  0x9660, // ISO 9660
  0x15013346, // UDF
]);
/** Linux's major numbers. */
const OPTICAL_DRIVE = 11;
const NETWORK_BLOCK_DEVICE = 43;

/** What a read that misses the host's cache waits for. */
export type Storage = 'disk' | 'network' | 'optical';

export interface FileImageOptions {
  writable?: boolean;
  /** Offer `discard`, if the image is writable and sparse. */
  discard?: boolean;
  /** @internal What messages call it, where its path says nothing. */
  name?: string;
  /** @internal False takes no lock, and so neither waits for a writer nor keeps one out. */
  locks?: boolean;
}

export class FileImage implements Image {
  discard: Image['discard'] = undefined;
  private readonly addon = findAddon();
  private readonly hostWriter: HostWriter | undefined;
  private readsUntilPoll = 0;
  private pollBackOff = 0;
  private syncFailure: DiscfsError | undefined = undefined;
  /** The latest sync, and the same one for as long as it has not begun. Neither rejects. */
  private lastSync = Promise.resolve();
  private nextSync: Promise<void> | undefined = undefined;

  private constructor(
    readonly name: string,
    readonly size: number,
    readonly writable: boolean,
    readonly storage: Storage,
    private readonly file: FileHandle,
    private readonly tier: MmapTier | undefined,
  ) {
    this.hostWriter = this.addon && writable ? new HostWriter(this.addon, file.fd) : undefined;
  }

  /** Readers share an image; a writer has it alone. */
  static async open(path: string, options: FileImageOptions = {}): Promise<FileImage> {
    const { writable = false, discard = false, name = path, locks = true } = options;
    let file: FileHandle | undefined;
    try {
      const stats = await stat(path);
      file = await open(path, openFlags(name, stats, writable));
      if (locks) await lockImage(name, file.fd, writable);
      const size = stats.isFile() ? (await file.stat()).size : await deviceSize(file);
      const addon = findAddon();
      const hostType = stats.isFile() ? await fileSystemTypeOf(path) : 0;
      const mappable = addon && !writable && LOCAL_FILE_SYSTEMS.has(hostType);
      const tier = mappable
        ? new MmapTier(addon, file.fd, size, await isOursToChange(path, stats))
        : undefined;
      const image = new FileImage(name, size, writable, storageOf(stats, hostType), file, tier);
      // Whoever allocated all of an image wants it to keep its space.
      if (addon && writable && discard && stats.isFile() && stats.blocks * 512 < size)
        image.discard = (offset, length) => addon.punchHole(image.file.fd, offset, length);
      return image;
    } catch (error) {
      await file?.close();
      if (error instanceof DiscfsError) throw error;
      throw failedTo(`open ${name}${writable ? ' for writing' : ''}`, error);
    }
  }

  async read(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    let remaining = totalLength(buffers);
    checkWithin(this, offset + remaining);
    if (
      remaining <= INLINE_READ_BYTES &&
      (this.readCached(buffers, offset) || (await this.pollFor(buffers, offset)))
    )
      return;
    while (remaining > 0) {
      const { bytesRead } = await this.file.readv(buffers, offset).catch((error: unknown) => {
        throw failedTo(`read ${this.name} at byte ${offset}`, error);
      });
      if (bytesRead === 0) throw damaged('the image has shrunk since it was opened');
      buffers = sliceBuffers(buffers, bytesRead);
      offset += bytesRead;
      remaining -= bytesRead;
    }
  }

  tryRead(target: Uint8Array, offset: number): boolean {
    if (offset + target.length > this.size) return false;
    if (target.length > INLINE_READ_BYTES && !this.isWarmAfter(offset)) return false;
    return (
      this.addon?.readCached(this.file.fd, target, offset) ??
      this.tier?.tryRead(target, offset) ??
      false
    );
  }

  async write(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    let remaining = totalLength(buffers);
    checkWritable(this, offset + remaining);
    this.hostWriter?.noteWritten(remaining);
    // One that fails among others is tried alone, which names the cause.
    if (remaining <= SMALL_WRITE_BYTES && (await this.hostWriter?.writeWithOthers(buffers, offset)))
      return;
    while (remaining > 0) {
      const { bytesWritten } = await this.file.writev(buffers, offset).catch((error: unknown) => {
        throw failedTo(`write ${this.name} at byte ${offset}`, error);
      });
      if (bytesWritten === 0) throw damaged(`${this.name} takes no more bytes at byte ${offset}`);
      buffers = sliceBuffers(buffers, bytesWritten);
      offset += bytesWritten;
      remaining -= bytesWritten;
    }
  }

  async lend(offset: number, length: number): Promise<Loan | undefined> {
    return this.tier?.lend(offset, length);
  }

  tryLend(offset: number, length: number): Loan | undefined {
    return this.tier?.tryLend(offset, length);
  }

  /**
   * A failure is final: the host drops the pages it could not write, so a retry would lie. It tells
   * only one caller, so syncs take turns, and those that wait together share the next.
   */
  async sync(): Promise<void> {
    if (!this.writable) return;
    await (this.lastSync = this.nextSync ??=
      this.lastSync.then(async () => {
        this.nextSync = undefined;
        await this.file.datasync().catch(this.noteSyncFailure);
      }));
    if (this.syncFailure) throw this.syncFailure;
  }

  async writeAndSync(first: Placed, second: Placed): Promise<boolean> {
    let isDone: boolean | undefined;
    await (this.lastSync = this.lastSync.then(async () => {
      isDone = await this.hostWriter?.writeAndSync(first, second).catch(this.noteSyncFailure);
    }));
    if (this.syncFailure) throw this.syncFailure;
    return isDone ?? false;
  }

  async seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    const withoutHoles = kind === 'data' ? offset : this.size;
    try {
      const found = await this.addon?.seek(this.file.fd, offset, kind);
      return Math.min(found ?? withoutHoles, this.size);
    } catch (error) {
      return codeOf(error) === 'ENXIO' ? this.size : withoutHoles;
    }
  }

  async allocate(offset: number, length: number): Promise<void> {
    await this.addon?.allocate(this.file.fd, offset, length);
  }

  /** It is -1 once the image is closed. */
  get fd(): number {
    return this.file.fd;
  }

  stat(): Promise<BigIntStats> {
    return this.file.stat({ bigint: true }).catch((error: unknown) => {
      throw failedTo(`examine ${this.name}`, error);
    });
  }

  async close(): Promise<void> {
    await this.tier?.close();
    await this.hostWriter?.close();
    await this.file.close();
  }

  private readonly noteSyncFailure = (error: unknown): undefined => {
    this.syncFailure ??= failedTo(`sync ${this.name}`, error);
  };

  /**
   * A read that may not wait still starts the disk. A quick one delivers sooner than a thread could
   * be woken to wait for it. Each time that polling fails, it is left out for twice as many reads.
   */
  private async pollFor(buffers: readonly Uint8Array[], offset: number): Promise<boolean> {
    if (!this.addon || this.readsUntilPoll-- > 0) return false;
    for (const end = performance.now() + POLL_MS; performance.now() < end;) {
      await nextTurn();
      if (this.file.fd < 0 || !this.readCached(buffers, offset)) continue;
      this.readsUntilPoll = this.pollBackOff = 0;
      return true;
    }
    this.readsUntilPoll = this.pollBackOff;
    this.pollBackOff = Math.min(MAX_POLL_BACK_OFF, 2 * this.pollBackOff + 1);
    return false;
  }

  /** Following a cold stream on the event loop would have the host do its read-ahead there. */
  private isWarmAfter(offset: number): boolean {
    return this.tier?.holds(Math.min(this.size - 1, offset + HOST_READ_AHEAD_BYTES)) ?? false;
  }

  private readCached(buffers: readonly Uint8Array[], offset: number): boolean {
    for (const buffer of buffers) {
      if (!this.tryRead(buffer, offset)) return false;
      offset += buffer.length;
    }
    return true;
  }
}

function openFlags(path: string, stats: Stats, writable: boolean): number {
  if (stats.isDirectory()) {
    throw new DiscfsError('EISDIR', `${path} is a directory, not a disc image`);
  }
  if (!stats.isFile() && !stats.isBlockDevice()) {
    throw invalid(`${path} is not a file or a block device`);
  }
  if (!writable) return constants.O_RDONLY;
  // On a block device, O_EXCL refuses one that the kernel has mounted.
  return constants.O_RDWR | (stats.isBlockDevice() ? constants.O_EXCL : 0);
}

async function isOursToChange(path: string, { uid }: Stats): Promise<boolean> {
  return (
    uid === process.geteuid?.() ||
    access(path, constants.W_OK).then(
      () => true,
      () => false,
    )
  );
}

/** A type with its top bit set may come back sign-extended, which a plain number would round. */
async function fileSystemTypeOf(path: string): Promise<number> {
  return Number(BigInt.asUintN(32, (await statfs(path, { bigint: true })).type));
}

function storageOf(stats: Stats, hostType: number): Storage {
  const major = stats.isBlockDevice() ? (stats.rdev >>> 8) & 0xfff : 0;
  if (major === OPTICAL_DRIVE || OPTICAL_FILE_SYSTEMS.has(hostType)) return 'optical';
  return major === NETWORK_BLOCK_DEVICE || DISTANT_FILE_SYSTEMS.has(hostType) ? 'network' : 'disk';
}

/** stat gives a block device no size, and Node has no lseek: find the last readable byte. */
async function deviceSize(file: FileHandle): Promise<number> {
  const addon = findAddon();
  if (addon) return addon.seek(file.fd, 0, 'end');
  let size = 0;
  for (let step = 2 ** 50; step >= 512; step /= 2) {
    const { bytesRead } = await file.read(Buffer.alloc(1), 0, 1, size + step - 1);
    if (bytesRead > 0) size += step;
  }
  return size;
}
