// One change of a mounted volume's metadata, as bytes. It keeps the digest and the table's copies true.

import { Transaction } from '../../fs/journal/transaction.js';
import type { BlockWrite, LoggedTransaction } from '../../fs/journal/transactor.js';
import type { Area } from '../areas.js';
import { Digest, type FatCounts } from '../digest.js';
import type { FatDirectory } from '../directory.js';
import type { DirectoryIndex } from '../directory-index.js';
import { BLOCK_BYTES } from '../format/geometry.js';
import type { Tree } from '../tree.js';
import type { FatTransactor } from './transactor.js';

export class FatTransaction extends Transaction<number> implements LoggedTransaction {
  /** A deleted file's clusters are free on the volume at once, and held only in memory. */
  readonly orphans = [];
  readonly tree: Tree;
  readonly digest: Digest;
  /** How many more clusters the volume will record as free; fewer if it is negative. */
  freedClusters = 0;
  /** The blocks of the table and the bitmap whose old hashes are out of the digest. */
  private readonly mapBlocks = new Set<number>();
  private readonly held = new Map<FatDirectory, DirectoryIndex>();

  constructor(
    readonly transactor: FatTransactor,
    readonly counts: FatCounts,
  ) {
    super();
    this.tree = transactor.tree;
    this.digest = new Digest(transactor.journal.hash, counts);
  }

  /** A directory's index, which stays the same one until this ends. Changes to it need undoing on abort. */
  async indexOf(directory: FatDirectory): Promise<DirectoryIndex> {
    let index = this.held.get(directory);
    if (index) return index;
    // One that has been waited for may be dropped again before this goes on.
    while (!(index = directory.tryIndex())) await directory.index();
    directory.hold(index);
    this.held.set(directory, index);
    return index;
  }

  /** Has `work` change some bytes of a directory, the first table or the bitmap. */
  async change(
    area: Area,
    offset: number,
    length: number,
    work: (bytes: Buffer) => void,
  ): Promise<void> {
    const { table, bitmap } = this.tree.structure;
    const isMap = area === table.copies[0] || area === bitmap;
    const parts: Buffer[] = [];
    for (const end = offset + length; offset < end;) {
      const { position } = area.spanAt(offset);
      const [block, start] = [Math.floor(position / BLOCK_BYTES), position % BLOCK_BYTES];
      const bytes = this.tryEdit(block) ?? (await this.edit(block));
      if (isMap && !this.mapBlocks.has(block)) {
        this.mapBlocks.add(block);
        this.digest.add(bytes, block * BLOCK_BYTES, -1);
      }
      const part = bytes.subarray(start, start + end - offset);
      parts.push(part);
      offset += part.length;
    }
    const joined = parts.length === 1 ? parts[0] : Buffer.concat(parts);
    work(joined);
    if (parts.length > 1) parts.reduce((at, part) => at + joined.copy(part, 0, at), 0);
  }

  /** As on Linux, a changed block of the first table replaces that of each other. */
  finish(): Promise<BlockWrite[]> {
    const { geometry, table } = this.tree.structure;
    const [first, ...others] = geometry.tables.map((position) => position / BLOCK_BYTES);
    const end = first + table.copies[0].bytes / BLOCK_BYTES;
    const writes: BlockWrite[] = [];
    for (const { address: block, bytes } of this.takeDrafts()) {
      if (this.mapBlocks.has(block)) this.digest.add(bytes, block * BLOCK_BYTES);
      writes.push({ block, bytes, isNew: false });
      for (const other of block >= first && block < end ? others : [])
        writes.push({ block: other + block - first, bytes, isNew: false });
    }
    return Promise.resolve(writes);
  }

  noteLogged(): void {
    this.transactor.freeClusters += this.freedClusters;
    this.committed();
    this.releaseIndexes();
  }

  override aborted(): void {
    super.aborted();
    this.releaseIndexes();
  }

  protected keyOf(block: number): number {
    return block;
  }

  protected async read(block: number): Promise<Buffer> {
    const bytes = this.transactor.draftPool.take();
    await this.tree.structure.medium.blocks.read(block, bytes);
    return bytes;
  }

  private tryEdit(block: number): Buffer | undefined {
    const draft = this.drafts.get(block);
    if (draft) return draft.bytes;
    using mapped = this.tree.structure.medium.blocks.tryMap(block);
    if (!mapped) return undefined;
    const bytes = this.transactor.draftPool.take();
    bytes.set(mapped.bytes);
    return this.put(block, bytes, false).bytes;
  }

  private releaseIndexes(): void {
    for (const directory of this.held.keys()) directory.release();
  }
}
