// A virtual partition: on write-once media, a table at the end of the recording says where the
// newest version of each block is (UDF 2.2.8, 2.2.11).

import { damaged, DamageError } from '../../base/errors.js';
import { readFields, u16, u32, u64 } from '../../base/layout.js';
import { blocksBackward } from '../anchors.js';
import { ENTITY_ID, Identifier, UNSET } from '../format/common.js';
import { dstring } from '../format/cs0.js';
import { FILE_ENTRY_TAGS, splitAttributes, type FileEntry } from '../format/file-entry.js';
import { FileType, ICB_TAG, USE_ATTRIBUTE, USE_ATTRIBUTE_SIZE } from '../format/file-layouts.js';
import { isTag, TAG } from '../format/tag.js';
import { MAX_VAT_BYTES } from '../limits.js';
import type { LogicalVolume } from '../logical-volume.js';
import { Content } from '../structures/content.js';
import { readFileEntry } from '../structures/icb.js';
import type { MappedPartition, PhysicalRun } from './partition.js';

/** The header of a VAT from UDF 2.00 on (UDF 2.2.11). */
const VAT_HEADER = {
  length: u16(0),
  label: dstring(4, 128),
  files: u32(136),
  directories: u32(140),
};
const VAT_HEADER_SIZE = 152;
/** A UDF 1.50 VAT ends with an identifier and the previous VAT's block. */
const OLD_VAT_TRAILER_SIZE = 36;
/** What a 1.50 VAT's extended attribute holds (UDF 1.50 3.3.4.5.1.3). */
const OLD_VAT_EXTENSION = {
  uniqueId: u64(2),
  files: u32(10),
  directories: u32(14),
  label: dstring(18, 128),
};
const OLD_VAT_EXTENSION_SIZE = 146;

/** What the table says of the volume. It is newer than the volume's own descriptors. */
export interface VatSummary {
  label: string;
  files: number;
  directories: number;
}

interface Vat {
  entries: Buffer;
  summary: VatSummary | undefined;
}

/** If the block looks like a VAT's file entry: its block number within its partition. */
export function vatEntryLocation(bytes: Buffer): number | undefined {
  if (!isTag(bytes) || !FILE_ENTRY_TAGS.some((id) => id === TAG.id.get(bytes))) return undefined;
  const type = ICB_TAG.fileType.get(bytes);
  return type === FileType.vat || type === FileType.unspecified
    ? TAG.location.get(bytes)
    : undefined;
}

export class VirtualPartition implements MappedPartition {
  readonly copies = 1;
  readonly blockCount: number;

  private constructor(
    private readonly base: MappedPartition,
    private readonly entries: Buffer,
    readonly summary: VatSummary | undefined,
  ) {
    this.blockCount = Math.floor(entries.length / 4);
  }

  /** `baseIndex` is the map of the physical partition underneath. */
  static async load(volume: LogicalVolume, baseIndex: number): Promise<VirtualPartition> {
    const { image, blockSize, warn } = volume.medium;
    const base = volume.partition(baseIndex);
    const start = base.locate(0, 0).block;
    let newestFault: DamageError | undefined;
    const end = start + base.blockCount;
    for await (const { block, bytes } of blocksBackward(image, blockSize, start, end)) {
      if (vatEntryLocation(bytes) !== block - start) continue;
      try {
        const entry = await readFileEntry(volume, { partition: baseIndex, block: block - start });
        const vat = await readVat(volume, entry);
        if (!vat) continue;
        if (newestFault)
          warn({
            kind: 'damage',
            problem: newestFault.message,
            advice: 'showing the disc as it was before its last recording',
          });
        return new VirtualPartition(base, vat.entries, vat.summary);
      } catch (error) {
        if (!(error instanceof DamageError)) throw error;
        newestFault ??= error;
      }
    }
    throw (
      newestFault ??
      damaged('there is no virtual allocation table at the end; the image may be cut short')
    );
  }

  locate(block: number): PhysicalRun {
    const target = block < this.blockCount ? this.entries.readUInt32LE(4 * block) : UNSET;
    if (target === UNSET) throw damaged(`virtual block ${block} is not in use`);
    return { block: this.base.locate(target, 0).block, count: 1 };
  }
}

/** Undefined for a file that turns out not to be a VAT. */
async function readVat(volume: LogicalVolume, entry: FileEntry): Promise<Vat | undefined> {
  const { size } = entry;
  if (size > MAX_VAT_BYTES) throw damaged(`the virtual allocation table claims ${size} bytes`);
  const content = await Content.of(volume, entry);
  if (entry.fileType === FileType.vat) {
    const bytes = await content.read(0, size);
    const header = size >= VAT_HEADER_SIZE ? readFields(VAT_HEADER, bytes) : undefined;
    if (!header || header.length < VAT_HEADER_SIZE || header.length > size) {
      throw damaged("the virtual allocation table's header is damaged");
    }
    return { entries: bytes.subarray(header.length), summary: header };
  }
  if (size < OLD_VAT_TRAILER_SIZE) return undefined;
  const trailer = await content.read(size - OLD_VAT_TRAILER_SIZE, OLD_VAT_TRAILER_SIZE);
  if (!ENTITY_ID.identifier.get(trailer).startsWith(Identifier.oldVat)) return undefined;
  return {
    entries: await content.read(0, size - OLD_VAT_TRAILER_SIZE),
    summary: oldSummary(entry),
  };
}

/** It counts only if it was written along with this very table. */
function oldSummary({ attributes, uniqueId }: FileEntry): VatSummary | undefined {
  return splitAttributes(attributes)
    .filter((bytes) => bytes.length >= USE_ATTRIBUTE_SIZE + OLD_VAT_EXTENSION_SIZE)
    .filter((bytes) => USE_ATTRIBUTE.identifier.get(bytes) === Identifier.oldVatExtension)
    .map((bytes) => readFields(OLD_VAT_EXTENSION, bytes, USE_ATTRIBUTE_SIZE))
    .find((extension) => extension.uniqueId === uniqueId);
}
