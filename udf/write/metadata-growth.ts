// A metadata partition's space: its bitmap file, and growing it with its mirror (UDF 2.2.13).

import { roundDown, roundUp } from '../../ccm/geometry.js';
import { codeOf } from '../../image/errors.js';
import { Content, FILE_RUN_RULES, type FileRun } from '../content.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import type { Address } from '../format/common.js';
import { maxExtentBytes } from '../format/encode-extents.js';
import { SPACE_BITMAP_SIZE } from '../format/file-layouts.js';
import { readFileEntry } from '../icb.js';
import type { LogicalVolume } from '../logical-volume.js';
import type { MetadataMap } from '../partitions/maps.js';
import type { MetadataPartition } from '../partitions/metadata.js';
import { RunList, type Run } from '../run-list.js';
import { storeExtents } from './extent-lists.js';
import { LoggedFile } from './logged-file.js';
import type { BitmapStorage, SpaceBitmap } from './space-bitmap.js';
import type { Space } from './space.js';
import { noSpace, type Transaction } from './transaction.js';
import type { Transactor } from './transactor.js';

const MAX_STEP_BYTES = 16 * 1024 * 1024;
const ZEROS_BYTES = 256 * 1024;
/** In the map's flags: the mirror has blocks of its own. */
const DUPLICATED = 1;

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

  async grow(transaction: Transaction, size: number): Promise<void> {
    const file = await this.fileIn(transaction);
    if (size <= file.size) return;
    await file.grow(transaction, size);
    this.size = size;
  }

  private async fileIn(transaction: Transaction): Promise<LoggedFile> {
    transaction.onAbort(() => (this.loaded = undefined));
    return (this.loaded ?? (await this.load())).file;
  }
}

export class MetadataGrowth {
  private readonly unit: number;

  constructor(
    private readonly partition: MetadataPartition,
    private readonly map: MetadataMap,
    private readonly bitmapFile: BitmapFile,
    private readonly bitmap: SpaceBitmap,
  ) {
    this.unit = Math.max(1, map.allocationUnit);
  }

  /** Tries to have `blocks` available, growing by half so that there are few extents. */
  async grow(transactor: Transactor, blocks: number): Promise<boolean> {
    const { data, metadata, dialect } = transactor.context;
    const { unit } = this;
    const before = this.partition.blockCount;
    const generous = Math.min(
      before / 2,
      MAX_STEP_BYTES / dialect.blockSize,
      data.free.available / 16,
    );
    let count = roundUp(Math.max(blocks - metadata.free.available, generous, 1), unit);
    while (metadata.free.available < blocks && count >= unit) {
      try {
        await transactor.run((transaction) =>
          metadata.free.available < blocks
            ? this.addBlocks(transactor, transaction, count)
            : Promise.resolve(),
        );
      } catch (error) {
        if (codeOf(error) !== 'ENOSPC') throw error;
        count = roundDown(count / 2, unit);
      }
    }
    return this.partition.blockCount > before;
  }

  private async addBlocks(
    transactor: Transactor,
    transaction: Transaction,
    count: number,
  ): Promise<void> {
    const { data, metadata } = transaction.context;
    const start = this.partition.blockCount;
    const places: Run[] = [];
    for (const [copy, file] of this.partition.files.entries()) {
      if (copy === 0 || this.map.flags & DUPLICATED) {
        const last = file.runs.atOrBefore(Infinity);
        // The mirror is kept far from what it mirrors.
        const place = data.free.takeAligned(
          count,
          Math.max(1, this.map.alignmentUnit),
          last ? last.block + last.count : 0,
          copy > 0,
        );
        if (!place) throw noSpace();
        transaction.adopt(data, place);
        places.push(place);
      }
      await this.extend(transaction, file, {
        start,
        count,
        type: ExtentType.recorded,
        partition: data.partition,
        block: places[places.length - 1].start,
      });
    }
    await this.bitmapFile.grow(transaction, SPACE_BITMAP_SIZE + Math.ceil((start + count) / 8));
    await this.bitmap.setBitCount(transaction, start + count);
    transaction.release({ partition: metadata.partition, block: start }, count, true);
    for (const place of places) await zero(transactor, place);
  }

  private async extend(transaction: Transaction, file: Content, run: FileRun): Promise<void> {
    const { dialect } = transaction.context;
    const end = run.start + run.count;
    file.runs.add(run);
    transaction.onAbort(() => file.runs.remove(run.start, end));
    const runs = new RunList(FILE_RUN_RULES);
    for (const kept of file.runs.from(0)) if (kept.type !== ExtentType.hole) runs.add(kept);
    const layout = {
      address: file.address,
      size: end * dialect.blockSize,
      runs,
      continuations: file.continuations,
    };
    const lists = await storeExtents(
      transaction,
      layout,
      roundDown(maxExtentBytes(dialect), this.unit * dialect.blockSize),
    );
    transaction.onCommit(() => file.continuations.splice(0, Infinity, ...lists));
  }
}

/** So that the file and its mirror agree on blocks that neither has used. */
async function zero({ context, journal }: Transactor, { start, count }: Run): Promise<void> {
  const { logical, data } = context;
  const zeros = Buffer.alloc(ZEROS_BYTES);
  for (let done = 0; done < count;) {
    const place = logical.locate({ partition: data.partition, block: start + done });
    const blocks = Math.min(place.count, count - done, ZEROS_BYTES / logical.blockSize);
    await logical.medium.image.write(
      [zeros.subarray(0, blocks * logical.blockSize)],
      place.block * logical.blockSize,
    );
    done += blocks;
  }
  journal.noteData();
}
