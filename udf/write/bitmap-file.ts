// The file that holds a metadata partition's space bitmap (UDF 2.2.13.2).

import { Content } from '../content.js';
import type { Address } from '../format/common.js';
import { readFileEntry } from '../icb.js';
import type { LogicalVolume } from '../logical-volume.js';
import { LoggedFile } from './logged-file.js';
import type { Space } from './space.js';
import type { BitmapStorage } from './space-bitmap.js';
import type { Transaction } from './transaction.js';

export class BitmapFile implements BitmapStorage {
  size = 0;
  /** Dropped when a transaction that changed it aborts. */
  private loaded: { content: Content; file: LoggedFile } | undefined = undefined;

  constructor(
    private readonly volume: LogicalVolume,
    private readonly address: Address,
    private readonly space: Space,
  ) {}

  async load(): Promise<{ content: Content; file: LoggedFile }> {
    if (this.loaded) return this.loaded;
    const entry = await readFileEntry(this.volume, this.address);
    const content = await Content.of(this.volume, entry);
    this.size = entry.size;
    return (this.loaded = { content, file: new LoggedFile(content, entry.size, this.space) });
  }

  async read(offset: number, length: number): Promise<Buffer> {
    return (await this.load()).content.read(offset, length);
  }

  async edit(transaction: Transaction, offset: number): Promise<Buffer> {
    return (await this.fileIn(transaction)).edit(transaction, offset);
  }

  async resize(transaction: Transaction, size: number): Promise<void> {
    const file = await this.fileIn(transaction);
    if (size > file.size) await file.grow(transaction, size);
    else if (size < file.size) await file.shrink(transaction, size);
    this.size = size;
  }

  private async fileIn(transaction: Transaction): Promise<LoggedFile> {
    transaction.onAbort(() => (this.loaded = undefined));
    return (this.loaded ?? (await this.load())).file;
  }
}
