// The addon's one typed wrapper. It loads on first use, so whatever needs no addon works without.

import { createRequire } from 'node:module';
import { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';

/** Gets a message's length, or -errno; returns how many microseconds to poll for the next. */
export type MessageListener = (length: number, idleMicroseconds: number) => number;

/** Every number returned is -errno on failure. */
interface Binding {
  mount(source: string, target: string, type: string, data: string, flags: number): number;
  pageSize(): number;
  keepFreedMemory(keep: number): void;
  socketPair(ends: Int32Array): number;
  receiveDescriptor(socket: number): number;
  addressOf(buffer: Uint8Array): number;
  adviseHugePages(buffer: Uint8Array): number;
  releaseMemory(buffer: Uint8Array): void;
  writeSpans(fd: number, table: Float64Array, count: number): number;
  readCached(fd: number, target: Uint8Array, position: number): number;
  lock(fd: number, exclusive: number): number;
  map(fd: number, position: number, length: number): number;
  isResident(fd: number, fileEnd: number, address: number, length: number): number;
  watch(fd: number, buffer: Uint8Array, listener: MessageListener): object | number;
  stop(watcher: object): void;
  allocate(fd: number, offset: number, length: number): Promise<number>;
  punchHole(fd: number, offset: number, length: number): Promise<number>;
  populate(address: number, length: number): Promise<number>;
  unmap(address: number, length: number): Promise<number>;
  unmount(path: string, detach: number): Promise<number>;
  seek(fd: number, offset: number, whence: number): Promise<number>;
  writePieces(fd: number, table: Float64Array): Promise<number>;
  writeAndSync(fd: number, table: Float64Array): Promise<number>;
  startWriteBack(fd: number): Promise<number>;
}

export interface Watcher {
  stop(): void;
}

export interface MountRequest {
  source: string;
  target: string;
  type: string;
  /** The options that the file system itself reads. */
  data: string;
  readOnly: boolean;
  noExec: boolean;
  noSymFollow: boolean;
}

const { EOPNOTSUPP } = constants.errno;
const [MS_RDONLY, MS_NOEXEC, MS_NOSYMFOLLOW] = [1, 8, 256];
const WHENCE = { end: 2, data: 3, hole: 4 };

/** The error Node itself would throw for a call that returned `-errno`. */
export function systemError(negativeErrno: number, syscall: string): NodeJS.ErrnoException {
  const [code, text] = getSystemErrorMap().get(negativeErrno) ?? ['EIO', 'unknown error'];
  const error = new Error(`${code}: ${text}, ${syscall}`);
  return Object.assign(error, { code, errno: negativeErrno, syscall });
}

function checked(result: number, syscall: string): number {
  if (result < 0) throw systemError(result, syscall);
  return result;
}

export class Addon {
  constructor(private readonly binding: Binding) {}

  /** Always nosuid and nodev: an image is untrusted. */
  mount({ source, target, type, data, readOnly, noExec, noSymFollow }: MountRequest): void {
    const flags =
      (readOnly ? MS_RDONLY : 0) | (noExec ? MS_NOEXEC : 0) | (noSymFollow ? MS_NOSYMFOLLOW : 0);
    checked(this.binding.mount(source, target, type, data, flags), 'mount');
  }

  /** The kernel's, in bytes. */
  pageSize(): number {
    return this.binding.pageSize();
  }

  /** Has malloc keep up to 32 MiB for use again, or else hardly any. It affects the whole process. */
  keepFreedMemory(keep: boolean): void {
    this.binding.keepFreedMemory(+keep);
  }

  async unmount(path: string, detach: boolean): Promise<void> {
    checked(await this.binding.unmount(path, +detach), 'umount');
  }

  socketPair(): [number, number] {
    const ends = new Int32Array(2);
    checked(this.binding.socketPair(ends), 'socketpair');
    return [ends[0], ends[1]];
  }

  receiveDescriptor(socket: number): number {
    return checked(this.binding.receiveDescriptor(socket), 'recvmsg');
  }

  /** Reads each message into `buffer` and calls `listener`. */
  watch(fd: number, buffer: Uint8Array, listener: MessageListener): Watcher {
    const watcher = this.binding.watch(fd, buffer, listener);
    if (typeof watcher === 'number') throw systemError(watcher, 'poll');
    return { stop: () => this.binding.stop(watcher) };
  }

  /** Good for as long as `buffer` is referenced. */
  addressOf(buffer: Uint8Array): number {
    return this.binding.addressOf(buffer);
  }

  /** Only advice: a kernel without huge pages ignores it. */
  adviseHugePages(buffer: Uint8Array): void {
    this.binding.adviseHugePages(buffer);
  }

  /** The buffer stays usable, but its bytes are lost. */
  releaseMemory(buffer: Uint8Array): void {
    this.binding.releaseMemory(buffer);
  }

  /** One writev of `count` (address, length) pairs. Returns the bytes written, or -errno. */
  writeSpans(fd: number, table: Float64Array, count: number): number {
    return this.binding.writeSpans(fd, table, count);
  }

  /**
   * Fills `target` if the host's page cache holds all of it. Never waits for a disk. Undefined if
   * the file system cannot promise that.
   */
  readCached(fd: number, target: Uint8Array, position: number): boolean | undefined {
    const length = this.binding.readCached(fd, target, position);
    return length === -EOPNOTSUPP ? undefined : length === target.length;
  }

  /** Writes up to 128 (position, address, length) triples in turn. Returns how many went whole. */
  async writePieces(fd: number, table: Float64Array): Promise<number> {
    return Math.max(0, await this.binding.writePieces(fd, table));
  }

  /** Takes two triples, and syncs between them. False if the first was not written, nor synced. */
  async writeAndSync(fd: number, table: Float64Array): Promise<boolean> {
    return checked(await this.binding.writeAndSync(fd, table), 'fdatasync') === 1;
  }

  /** Only advice: has the host begin to write the file's dirty pages. */
  async startWriteBack(fd: number): Promise<void> {
    await this.binding.startWriteBack(fd);
  }

  /** Takes an advisory lock that lasts until `fd` closes; throws EAGAIN if another holds it. */
  lock(fd: number, exclusive: boolean): void {
    checked(this.binding.lock(fd, +exclusive), 'flock');
  }

  async seek(fd: number, offset: number, whence: keyof typeof WHENCE): Promise<number> {
    return checked(await this.binding.seek(fd, offset, WHENCE[whence]), 'lseek');
  }

  async allocate(fd: number, offset: number, length: number): Promise<void> {
    checked(await this.binding.allocate(fd, offset, length), 'fallocate');
  }

  async punchHole(fd: number, offset: number, length: number): Promise<void> {
    checked(await this.binding.punchHole(fd, offset, length), 'fallocate');
  }

  /** Maps part of a file read-only and returns its address. */
  map(fd: number, position: number, length: number): number {
    return checked(this.binding.map(fd, position, length), 'mmap');
  }

  async populate(address: number, length: number): Promise<void> {
    checked(await this.binding.populate(address, length), 'madvise');
  }

  /** Whether the file still reaches `fileEnd` and the mapped range is in memory. */
  isResident(fd: number, fileEnd: number, address: number, length: number): boolean {
    return this.binding.isResident(fd, fileEnd, address, length) === 1;
  }

  async unmap(address: number, length: number): Promise<void> {
    checked(await this.binding.unmap(address, length), 'munmap');
  }
}

/** npm may be set to run no scripts, and `npm rebuild` then builds nothing. */
export function buildAdvice(): string {
  const script = createRequire(import.meta.url).resolve('../../scripts/build-addon.js');
  return `install a C compiler, make and Python, and run: node ${script}`;
}

let loaded: Addon | null | undefined;

/** The addon, or undefined where it is not built. */
export function findAddon(): Addon | undefined {
  if (loaded === undefined) {
    try {
      const require = createRequire(import.meta.url);
      loaded = new Addon(require('../../build/Release/discfs.node') as Binding);
    } catch {
      loaded = null;
    }
  }
  return loaded ?? undefined;
}
