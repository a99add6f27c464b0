// A metadata partition: its blocks are those of a file, which may have a mirror (UDF 2.2.10, 2.2.13).

import { damaged, decisiveFailure, reasonOf } from '../../base/errors.js';
import { ExtentType } from '../format/allocation-descriptors.js';
import { UNSET } from '../format/common.js';
import { FileType } from '../format/file-layouts.js';
import type { LogicalVolume } from '../logical-volume.js';
import { Content } from '../structures/content.js';
import { readFileEntry } from '../structures/icb.js';
import type { MetadataMap } from './maps.js';
import type { MappedPartition, PhysicalRun } from './partition.js';

const SPARE_SHARE = 1 / 64;
const MAX_SPARE_BYTES = 32 * 2 ** 20;

/** A writable volume's metadata has room to spare, so that it stays in few extents. */
export function spareMetadataBlocks(volumeBlocks: number, blockSize: number): number {
  return Math.min(volumeBlocks * SPARE_SHARE, MAX_SPARE_BYTES / blockSize);
}

export class MetadataPartition implements MappedPartition {
  readonly copies: number;

  private constructor(
    private readonly base: MappedPartition,
    /** The metadata file and its mirror, or whichever of them is sound. */
    readonly files: Content[],
  ) {
    this.copies = files.length;
  }

  /** `baseIndex` is the map of the physical or sparable partition underneath. */
  static async load(
    volume: LogicalVolume,
    baseIndex: number,
    map: MetadataMap,
  ): Promise<MetadataPartition> {
    const [main, mirror] = await Promise.allSettled([
      loadFile(volume, baseIndex, map.fileBlock),
      loadFile(volume, baseIndex, map.mirrorBlock),
    ]);
    if (main.status === 'rejected') {
      if (mirror.status === 'rejected') throw decisiveFailure([main.reason, mirror.reason]);
      volume.noteMirrorUse(reasonOf(main.reason));
    }
    const files = [main, mirror].flatMap((file) => (file.status === 'fulfilled' ? file.value : []));
    return new MetadataPartition(volume.partition(baseIndex), files);
  }

  get blockCount(): number {
    return Math.max(...this.files.map((file) => file.runs.end));
  }

  locate(block: number, copy: number): PhysicalRun {
    const run = this.files[copy].runs.restAt(block);
    if (run?.type !== ExtentType.recorded) throw damaged(`metadata block ${block} is not recorded`);
    const physical = this.base.locate(run.block, 0);
    return { block: physical.block, count: Math.min(physical.count, run.count) };
  }
}

async function loadFile(volume: LogicalVolume, partition: number, block: number): Promise<Content> {
  const entry = block === UNSET ? undefined : await readFileEntry(volume, { partition, block });
  if (entry?.fileType !== FileType.metadata && entry?.fileType !== FileType.metadataMirror) {
    throw damaged(`block ${block} does not hold a metadata file`);
  }
  return Content.of(volume, entry);
}
