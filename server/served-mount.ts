// A mount that this process serves, from its connection to its last write.

import { execFile } from 'node:child_process';
import { promisify } from 'node:util';
import { asError, DiscfsError, reasonOf } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { FileSystem } from '../fs/file-system.js';
import { detach, tryWidenReadAhead } from '../fuse/kernel-mount.js';
import { mountAt, mountTable } from '../image/local/mount-table.js';
import type { Connection } from '../fuse/transport.js';
import { throwIfAborted } from '../base/abort.js';
import type { Cleanup } from '../base/cleanup.js';
import type { DiscOrShelf } from '../shelf/disc-or-shelf.js';
import { summarize, type MountFacts, type MountStatistics } from './stats.js';
import { ControlServer } from './control/server.js';

const KERNEL_SYNC_TIMEOUT_MS = 60_000;
const SMALL_CACHE_BYTES = 128 * 2 ** 20;

export class ServedMount {
  /** Settles once it is unmounted, by anyone. Rejects if some write never reached the image. */
  closed: Promise<void> = Promise.resolve();
  #connection: Connection | undefined = undefined;
  #control: ControlServer | undefined = undefined;
  /** Names the mount in the mount table, until the kernel lets go of it. */
  #device: string | undefined = undefined;
  readonly #disc: DiscOrShelf;
  readonly #fs: FileSystem;
  readonly #cleanup: Cleanup;
  readonly #facts: MountFacts;

  /** `cleanup` closes the file system and the disc. */
  constructor(
    readonly directory: string,
    disc: DiscOrShelf,
    fs: FileSystem,
    cleanup: Cleanup,
    facts: MountFacts,
  ) {
    [this.#disc, this.#fs, this.#cleanup, this.#facts] = [disc, fs, cleanup, facts];
  }

  /** If it throws, the cleanup unmounts. */
  async start(connection: Connection, warn: Warn, signal: AbortSignal | undefined): Promise<void> {
    const device = mountAt(this.directory)?.device ?? '';
    [this.#connection, this.#device] = [connection, device];
    this.#cleanup.add(() => this.#cutOff());
    this.#disc.noteMounted?.(device);
    await connection.ready;
    throwIfAborted(signal);
    // On a slow image, the kernel's guesses would be fetched as if a reader were waiting for them.
    if (!this.#disc.image.pace && !this.#disc.volume.writable) tryWidenReadAhead(device);
    try {
      const commands = { sync: () => this.sync(), stats: () => this.statistics() };
      this.#control = await ControlServer.listen(device, commands);
    } catch (error) {
      // Without it, `discfs unmount` could not wait for the last write.
      if (this.#disc.volume.writable) throw error;
      warn({ kind: 'host', problem: reasonOf(error) });
    }
    this.closed = connection.ended.then(async () => {
      const failure = await this.#cleanup.run().then(() => undefined, asError);
      this.#control?.announceEnd(failure);
      if (failure) throw failure;
    });
    this.closed.catch(() => undefined);
  }

  /** Opening image after image leaves much to be freed, which would dwarf a small cache. */
  get savesMemory(): boolean {
    return this.#disc.info.type === 'folder' && this.#disc.cache.size < SMALL_CACHE_BYTES;
  }

  get hasEnded(): boolean {
    return this.#device === undefined;
  }

  /** Logging out removes the runtime directory, and the control socket with it. */
  stayReachable(): void {
    if (!this.hasEnded) this.#control?.listenAgainIfLost();
  }

  /** Writes everything out. Once the mount has ended, closing does that instead. */
  async sync(): Promise<void> {
    if (!this.hasEnded) await this.#fs.sync();
  }

  noteDisconnect(): void {
    this.#device = undefined;
    this.#control?.stopListening();
    // Nobody waits for a read any more, and one that hangs must not hold up the end.
    if (!this.#disc.volume.writable) this.#disc.image.abort?.();
  }

  /** Writes everything out and unmounts. If either fails, it stays mounted. */
  async unmount(): Promise<void> {
    if (this.#isAttached()) {
      await this.sync();
      await detach(this.directory);
    } else if (
      mountTable().some(
        ({ device, directory }) => device === this.#device && directory === this.directory,
      )
    ) {
      throw new DiscfsError('EBUSY', `something else is mounted over ${this.directory}`);
    }
    await this.closed;
  }

  /** Unmounts even if it is in use; its users then get errors. */
  async forceUnmount(): Promise<void> {
    // Pages dirtied through mmap are still the kernel's. It takes another process to ask for them.
    if (this.#disc.volume.writable && this.#isAttached()) {
      await promisify(execFile)('sync', ['-f', this.directory], {
        timeout: KERNEL_SYNC_TIMEOUT_MS,
      }).catch(() => undefined);
    }
    await this.#cutOff();
    await this.closed;
  }

  statistics(): MountStatistics {
    return summarize(
      { ...this.#facts, directory: this.directory, writable: this.#disc.volume.writable },
      this.#fs.statistics(),
      this.#disc.image.statistics?.(),
    );
  }

  /** Once our mount is gone, the same path may be somebody else's. */
  #isAttached(): boolean {
    return this.#device !== undefined && mountAt(this.directory)?.device === this.#device;
  }

  async #cutOff(): Promise<void> {
    try {
      if (this.#isAttached()) await detach(this.directory, true);
    } finally {
      this.#connection?.disconnect();
      await this.#connection?.ended;
    }
  }
}
