// Where a journal is kept.

import { open, rm, stat, statfs } from 'node:fs/promises';
import { dirname } from 'node:path';
import { codeOf, failedTo } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import type { Image } from '../../image/image.js';
import { FileImage } from '../../image/local/file-image.js';

export interface JournalStore {
  readonly name: string;
  /** Undefined if there is none. */
  open(writable: boolean): Promise<Image | undefined>;
  /** Makes it, as zeros, with its name and size durable. */
  create(size: number): Promise<Image>;
  remove(): Promise<void>;
  /** The space that is left where it is kept. */
  freeBytes?(): Promise<number>;
}

export class JournalFile implements JournalStore {
  /** The journal holds names and small files, so it is no more readable than `imagePath`. */
  constructor(
    readonly name: string,
    readonly imagePath: string,
  ) {}

  open(writable: boolean): Promise<Image | undefined> {
    return FileImage.open(this.name, { writable }).catch((error: unknown) => {
      if (codeOf(error) === 'ENOENT' || codeOf(error) === 'ENAMETOOLONG') return undefined;
      throw error;
    });
  }

  async create(size: number): Promise<Image> {
    try {
      const image = await stat(this.imagePath).catch(() => undefined);
      const file = await open(this.name, 'wx', image?.isFile() ? image.mode & 0o666 : 0o600);
      await file
        .truncate(size)
        .then(() => file.sync())
        .finally(() => file.close());
      const directory = await open(dirname(this.name));
      await directory.sync().finally(() => directory.close());
    } catch (error) {
      throw failedTo(
        `make the journal ${this.name}`,
        error,
        `name another place with ${option('journal')}`,
      );
    }
    return FileImage.open(this.name, { writable: true });
  }

  remove(): Promise<void> {
    return rm(this.name, { force: true });
  }

  freeBytes(): Promise<number> {
    return statfs(this.name).then(
      ({ bavail, bsize, blocks }) => (blocks === 0 ? Infinity : bavail * bsize),
      () => Infinity,
    );
  }
}
