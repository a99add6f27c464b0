// A sparse file on the host that takes unpacked bytes which would not fit in memory.

import { randomBytes } from 'node:crypto';
import { open, rename, statfs, unlink, type FileHandle } from 'node:fs/promises';
import { homedir, tmpdir } from 'node:os';
import { join } from 'node:path';
import { DiscfsError, failedTo, isOutOfSpace } from '../../../base/errors.js';
import { option } from '../../../base/mentions.js';
import type { CacheDirectory } from '../../cache/disk-tier/directory.js';
import { runsOf, type ByteRun } from '../../zero-runs.js';

/** The statfs types of tmpfs and ramfs. */
const IN_MEMORY = [0x01021994, 0x858458f6];

export class SpillFile {
  private usedBytes = 0;

  private constructor(
    readonly handle: FileHandle,
    private readonly imageName: string,
    private readonly folder: string,
    private readonly cache: CacheDirectory | undefined,
    /** It has a name only while it may still be kept. */
    private path: string | undefined,
  ) {}

  /** Without `keptPath` it has no name, and so is gone when the process is, however that ends. */
  static async create(
    imageName: string,
    cache: CacheDirectory | undefined,
    keptPath?: string,
  ): Promise<SpillFile> {
    const folder = cache?.path ?? (await temporaryFolder());
    const path = `${keptPath ?? join(folder, 'discfs-spill')}.${randomBytes(8).toString('hex')}`;
    try {
      const handle = await open(path, 'wx+', 0o600);
      if (keptPath === undefined) await unlink(path);
      return new SpillFile(handle, imageName, folder, cache, keptPath && path);
    } catch (error) {
      const advice = `name a folder with ${option('cacheDir')}`;
      throw failedTo(`unpack ${imageName} into ${folder}`, error, advice);
    }
  }

  /** Zeros are not written, so each range must be written only with the same bytes. */
  async write(bytes: Uint8Array, offset: number): Promise<ByteRun[]> {
    const buffer = Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
    const runs = runsOf(buffer);
    for (const { start, end, isZero } of runs)
      if (!isZero) await this.writeAll(buffer.subarray(start, end), offset + start);
    return runs;
  }

  async writeAll(bytes: Buffer, offset: number): Promise<void> {
    const { cache, imageName, folder } = this;
    if (cache && (this.usedBytes += bytes.length) > cache.limitBytes)
      throw new DiscfsError('ENOSPC', {
        problem: `${imageName} unpacks to more than the cache directory may hold`,
        advice: `give a larger ${option('cacheDirSize')}`,
      });
    try {
      await cache?.reserve(bytes.length, this.path);
      for (let at = 0; at < bytes.length;)
        at += (await this.handle.write(bytes, at, bytes.length - at, offset + at)).bytesWritten;
    } catch (error) {
      const advice = isOutOfSpace(error)
        ? `name a folder that has room with ${option('cacheDir')}`
        : undefined;
      throw failedTo(`unpack ${imageName} into ${folder}`, error, advice);
    }
  }

  /** Gives it the name by which the next open finds it. If that fails, it still serves this one. */
  async keepAs(path: string): Promise<void> {
    if (this.path === undefined) return;
    try {
      await this.handle.datasync();
      await rename(this.path, path);
      this.path = undefined;
    } catch {
      // Another user of the folder may have evicted it.
    }
  }

  async close(): Promise<void> {
    if (this.path !== undefined) await unlink(this.path).catch(() => undefined);
    await this.handle.close();
  }
}

/** Fills `bytes` from a sparse file, whose end may not have been written, and returns them. */
export async function readSparse(
  handle: FileHandle,
  offset: number,
  bytes: Buffer,
): Promise<Buffer> {
  const { length } = bytes;
  let filled = 0;
  for (let count = 1; count > 0 && filled < length; filled += count)
    count = (await handle.read(bytes, filled, length - filled, offset + filled)).bytesRead;
  return bytes.fill(0, filled);
}

/** /tmp is often memory. A folder that the user has named is taken as it is. */
async function temporaryFolder(): Promise<string> {
  for (const folder of process.env.TMPDIR ? [] : [tmpdir(), '/var/tmp', homedir()]) {
    const stats = await statfs(folder).catch(() => undefined);
    if (stats && !IN_MEMORY.includes(stats.type >>> 0)) return folder;
  }
  return tmpdir();
}
