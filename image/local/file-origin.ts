// A slow local path as an origin: a file on a network file system, or an optical drive.

import type { BigIntStats } from 'node:fs';
import { realpath } from 'node:fs/promises';
import { readBytes, type Image } from '../image.js';
import type { FileImage } from './file-image.js';
import { ChangedError, type Attempt, type Origin } from '../cache/origin.js';

const DEFAULT_POOL_THREADS = 4;

export type HostFile = Image & Pick<FileImage, 'storage' | 'stat'>;

export interface FileOriginOptions {
  /** The file's real path, where that is known. */
  realPath?: string;
  /** How many of the pool's threads to count on, where other images need them too. */
  threads?: number;
}

export class FileOrigin implements Origin {
  readonly name: string;
  readonly size: number;
  readonly maxRequests: number;
  readonly maxSpeculativeRequests: number;
  readonly failsBySector = true;
  private reading = 0;

  private constructor(
    private readonly file: HostFile,
    private readonly opened: BigIntStats,
    readonly identity: string | undefined,
    threads = Math.max(DEFAULT_POOL_THREADS, Number(process.env.UV_THREADPOOL_SIZE) || 0),
  ) {
    this.name = file.name;
    this.size = file.size;
    // A read holds a thread of the pool, which has other work too. A drive has one head to move.
    const isOptical = file.storage === 'optical';
    this.maxSpeculativeRequests = isOptical ? 1 : Math.min(16, Math.floor(threads / 2));
    this.maxRequests = isOptical ? 2 : Math.floor((this.maxSpeculativeRequests * 3) / 2);
  }

  /** A device has no identity: nothing about it changes with the disc in it. */
  static async of(
    file: HostFile,
    { realPath, threads }: FileOriginOptions = {},
  ): Promise<FileOrigin> {
    const stats = await file.stat();
    const { ino, size, mtimeNs, ctimeNs } = stats;
    const identity = stats.isFile()
      ? ['file', realPath ?? (await realpath(file.name)), ino, size, mtimeNs, ctimeNs].join('\n')
      : undefined;
    return new FileOrigin(file, stats, identity, threads);
  }

  async fetch({ offset, length, deliver }: Attempt): Promise<void> {
    this.reading++;
    try {
      // A write changes the time before the bytes, so the check comes after the read.
      deliver(await readBytes(this.file, offset, length).finally(() => this.checkUnchanged()));
    } finally {
      this.reading--;
    }
  }

  seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    return this.file.seek(offset, kind);
  }

  /** A read of a file cannot be cancelled, and the descriptor closes only after it. */
  async close(): Promise<void> {
    const closed = this.file.close();
    if (this.reading === 0) await closed;
    else closed.catch(() => undefined);
  }

  private async checkUnchanged(): Promise<void> {
    if (!this.opened.isFile()) return;
    const { size, mtimeNs } = await this.file.stat();
    if (size !== this.opened.size || mtimeNs !== this.opened.mtimeNs) {
      throw new ChangedError(this.name);
    }
  }
}
