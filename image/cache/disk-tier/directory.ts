// The disk tier's folder: private to one user, and kept within its size by all who use it.
//
// There is no index and no lock. The files are the only state, a file's modification time is its last
// use, and removing one at any moment costs others a miss and nothing else.

import { chmod, lstat, mkdir, readdir, unlink } from 'node:fs/promises';
import { join } from 'node:path';
import { DiscfsError } from '../../../base/errors.js';
import { FORMAT_VERSION } from './slot.js';

/** A user of the folder makes room for this share of it at a time, and then looks again. */
const GRANT_SHARE = 1 / 32;
const STATS_AT_ONCE = 64;
/** A segment, or a compressed image's spill, which has a suffix while it is being written. */
const OWN_NAME = /^[0-9a-f]{32}-(\d+|spill\d+(\.[0-9a-f]+)?)$/;

interface Segment {
  path: string;
  bytes: number;
  usedMs: number;
}

export class CacheDirectory {
  readonly path: string;
  /** What may be written before the next look. */
  private grantBytes = 0;

  constructor(
    parent: string,
    readonly limitBytes: number,
  ) {
    this.path = join(parent, `discfs-v${FORMAT_VERSION}-u${process.geteuid?.() ?? 0}`);
  }

  /** Throws unless the folder, made if need be, is ours alone. */
  async prepare(): Promise<void> {
    await mkdir(this.path, { recursive: true, mode: 0o700 });
    const stats = await lstat(this.path);
    if (!stats.isDirectory() || stats.uid !== process.geteuid?.()) {
      throw new DiscfsError('EACCES', `${this.path} is a link, or is another user's`);
    }
    if ((stats.mode & 0o777) !== 0o700) await chmod(this.path, 0o700);
  }

  /** Makes room for a write. The file at `keptPath` stays. */
  async reserve(bytes: number, keptPath?: string): Promise<void> {
    if (bytes > this.grantBytes) {
      const grantBytes = Math.max(bytes, this.limitBytes * GRANT_SHARE);
      await this.prepare();
      await this.trim(grantBytes, keptPath);
      this.grantBytes = grantBytes;
    }
    this.grantBytes -= bytes;
  }

  /** Call it after a failed write, since the folder may be gone. */
  distrust(): void {
    this.grantBytes = 0;
  }

  /** Removes the least recently used segments, of any image, until `spareBytes` more would fit. */
  async trim(spareBytes = 0, keptPath?: string): Promise<void> {
    const segments = await this.list();
    let excess = segments.reduce((sum, { bytes }) => sum + bytes, spareBytes - this.limitBytes);
    for (const { path, bytes } of segments.sort((a, b) => a.usedMs - b.usedMs)) {
      if (excess <= 0) break;
      if (path === keptPath) continue;
      // Somebody else may have been first.
      await unlink(path).catch(() => undefined);
      excess -= bytes;
    }
  }

  private async list(): Promise<Segment[]> {
    const names = (await readdir(this.path)).filter((name) => OWN_NAME.test(name));
    const segments: Segment[] = [];
    const examine = async (name: string): Promise<void> => {
      const path = join(this.path, name);
      const stats = await lstat(path).catch(() => undefined);
      if (stats?.isFile())
        segments.push({ path, bytes: stats.blocks * 512, usedMs: stats.mtimeMs });
    };
    while (names.length > 0) await Promise.all(names.splice(-STATS_AT_ONCE).map(examine));
    return segments;
  }
}
