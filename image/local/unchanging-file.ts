// A file that anyone may overwrite, read only for as long as nobody has.
//
// It lends nothing, since lent pages would change with the file.

import { fstatSync, readlinkSync, type BigIntStats } from 'node:fs';
import { DiscfsError } from '../../base/errors.js';
import { ReadOnlyImage } from '../image.js';
import type { FoundFile } from './confined-folder.js';
import { FileImage, type FileImageOptions, type Storage } from './file-image.js';

/** Tells one version of a file from the others that its path may have had. */
export function stampOf({ ino, size, mtimeNs, ctimeNs }: BigIntStats): string {
  return `${ino} ${size} ${mtimeNs} ${ctimeNs}`;
}

export function changedError(name: string): DiscfsError {
  return new DiscfsError('ESTALE', `${name} has been changed or removed`);
}

export class UnchangingFile extends ReadOnlyImage {
  readonly storage: Storage;
  private lastPath: string;
  private hasChanged = false;

  private constructor(
    private readonly file: FileImage,
    private last: BigIntStats,
  ) {
    super(file.name, file.size);
    this.storage = file.storage;
    this.lastPath = this.pathNow();
  }

  /** It gives the bytes of the version that was found, or ESTALE. */
  static async open(found: FoundFile, options: FileImageOptions): Promise<UnchangingFile> {
    return new UnchangingFile(await FileImage.open(found.hostPath, options), found.stats);
  }

  get isOpen(): boolean {
    return this.file.fd >= 0;
  }

  /** A write changes the times before the bytes, so the check comes after the read. */
  read(buffers: readonly Uint8Array[], offset: number): Promise<void> {
    return this.file.read(buffers, offset).finally(() => this.checkUnchanged());
  }

  /** Only on a local disk can the check be made without waiting. */
  tryRead(target: Uint8Array, offset: number): boolean {
    return (
      this.storage === 'disk' &&
      this.file.tryRead(target, offset) &&
      this.isUnchanged(fstatSync(this.file.fd, { bigint: true }))
    );
  }

  override async seek(offset: number, kind: 'data' | 'hole'): Promise<number> {
    const found = await this.file.seek(offset, kind);
    await this.checkUnchanged();
    return found;
  }

  stat(): Promise<BigIntStats> {
    return this.file.stat();
  }

  close(): Promise<void> {
    return this.file.close();
  }

  private async checkUnchanged(): Promise<void> {
    if (!this.isUnchanged(await this.file.stat())) throw changedError(this.name);
  }

  /**
   * A writer can set the modification time back, but not the change time. That also moves when the
   * file is renamed, removed or given to others, which leaves its bytes as they are.
   */
  private isUnchanged(now: BigIntStats): boolean {
    const { last } = this;
    if (now.size !== last.size || now.mtimeNs !== last.mtimeNs) this.hasChanged = true;
    else if (now.ctimeNs > last.ctimeNs) {
      const path = this.pathNow();
      const fields = ['nlink', 'mode', 'uid', 'gid'] as const;
      this.hasChanged ||= path === this.lastPath && fields.every((key) => now[key] === last[key]);
      [this.last, this.lastPath] = [now, path];
    }
    return !this.hasChanged;
  }

  /** The kernel answers from memory. */
  private pathNow(): string {
    return this.isOpen ? readlinkSync(`/proc/self/fd/${this.file.fd}`, 'latin1') : '';
  }
}
