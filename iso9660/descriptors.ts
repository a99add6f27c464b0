// A session's volume descriptors (ECMA-119 8). Each describes one directory hierarchy.

import { noneIfDamage } from '../base/errors.js';
import { readFields } from '../base/layout.js';
import { readBytes, type Image } from '../image/image.js';
import { recognitionSequence } from '../image/signatures.js';
import {
  DESCRIPTOR_LAYOUTS,
  DescriptorType,
  FIRST_DESCRIPTOR,
  LABEL_BYTES,
  RECORD,
  RecordOffset,
  SECTOR_BYTES,
} from './layouts.js';
import { MAX_VOLUME_DESCRIPTORS } from './limits.js';
import { decodeJoliet, type NameDecoder } from './names.js';
import { agreesAt } from './record.js';
import { longTime } from './timestamp.js';

/** Damaged descriptors in a row that the search passes over. */
const MAX_SKIPPED = 2;

export interface Descriptor {
  /** "enhanced" is ISO 9660:1999, whose long names have no version. */
  kind: 'primary' | 'joliet' | 'enhanced';
  isHighSierra: boolean;
  label: Buffer;
  blockSize: number;
  blocks: number;
  /** Offset of the root directory into the image, in bytes. */
  root: number;
  created: number;
  writer: string;
  /** Whether the size and the root are the same in both byte orders. */
  agrees: boolean;
}

function trimmed(text: string): string {
  return text.split('\0', 1)[0].trimEnd().toWellFormed();
}

function layoutOf(sector: Buffer): (typeof DESCRIPTOR_LAYOUTS)[number] | undefined {
  return DESCRIPTOR_LAYOUTS.find(
    ({ fields, identifier }) => fields.identifier.get(sector) === identifier,
  );
}

/** Undefined unless the sector describes a hierarchy that we know. */
export function parseDescriptor(sector: Buffer): Descriptor | undefined {
  const layout = layoutOf(sector);
  if (!layout) return undefined;
  const { isHighSierra, labelOffset, blocksOffset, rootOffset, createdOffset } = layout;
  const { type, version, escapes, blockSize, application } = readFields(layout.fields, sector);
  let kind: Descriptor['kind'] = 'primary';
  if (type === DescriptorType.supplementary && /^%\/[@CE]/.test(escapes)) kind = 'joliet';
  else if (type === DescriptorType.supplementary && version === 2) kind = 'enhanced';
  else if (type !== DescriptorType.primary) return undefined;
  const { block, attributeBlocks } = readFields(RECORD, sector, rootOffset);
  return {
    kind,
    isHighSierra,
    label: Buffer.from(sector.subarray(labelOffset, labelOffset + LABEL_BYTES)),
    blockSize,
    blocks: sector.readUInt32LE(blocksOffset),
    root: (block + attributeBlocks) * blockSize,
    created: longTime(sector, createdOffset, !isHighSierra),
    writer: trimmed(application),
    agrees: agreesAt(sector, blocksOffset) && agreesAt(sector, rootOffset + RecordOffset.block),
  };
}

/** Undefined for a sector that the image does not hold. */
export async function sectorAt(image: Image, sector: number): Promise<Buffer | undefined> {
  if ((sector + 1) * SECTOR_BYTES > image.size) return undefined;
  return readBytes(image, sector * SECTOR_BYTES, SECTOR_BYTES).catch(noneIfDamage);
}

/** Reads the volume descriptors of the session that begins at sector `start`. */
export async function readDescriptors(image: Image, start: number): Promise<Descriptor[]> {
  const descriptors: Descriptor[] = [];
  for (let index = 0, skipped = 0; index < MAX_VOLUME_DESCRIPTORS; index++) {
    const sector = await sectorAt(image, start + FIRST_DESCRIPTOR + index);
    const layout = sector && layoutOf(sector);
    if (!layout) {
      // UDF's recognition sequence may come first.
      const isAnothers = sector && recognitionSequence(sector).length > 0;
      if (!isAnothers && ++skipped > MAX_SKIPPED) break;
      continue;
    }
    if (layout.fields.type.get(sector) === DescriptorType.terminator) break;
    skipped = 0;
    const descriptor = parseDescriptor(sector);
    if (descriptor) descriptors.push(descriptor);
  }
  return descriptors;
}

/** Joliet's label has the true characters, but only the first 16 of them. */
export function labelOf(descriptors: Descriptor[], decode: NameDecoder): string {
  const [primary, joliet] = ['primary', 'joliet'].map((wanted) => {
    const label = descriptors.find(({ kind }) => kind === wanted)?.label;
    return label ? trimmed(wanted === 'joliet' ? decodeJoliet(label) : decode(label)) : '';
  });
  const wide = Array.from(joliet);
  const narrow = Array.from(primary);
  const isStart = wide.every(
    (character, at) =>
      narrow[at] === '_' || narrow.at(at)?.toUpperCase() === character.toUpperCase(),
  );
  if (joliet === '') return primary;
  return isStart && joliet.length >= LABEL_BYTES / 2 - 1
    ? joliet + narrow.slice(wide.length).join('')
    : joliet;
}
