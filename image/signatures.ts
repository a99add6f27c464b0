// Looking for magic numbers, and for the marks of a volume.

import { noneIfDamage } from '../base/errors.js';
import { readBytes, type ByteSource, type Image } from './image.js';

const RECOGNITION_OFFSET = 32768;
const RECOGNITION_BYTES = 32768;
/** One may be the rest of a 4 KiB sector, and others damage. */
const MAX_SKIPPED_SLOTS = 3;
/** High Sierra's descriptor starts with its own block number. */
const HIGH_SIERRA_SHIFT = 8;

/** A look for something that may not be there, so a slow source should not fetch what lies around. */
export function probe(source: ByteSource, offset: number, length: number): Promise<Buffer> {
  return readBytes(source, offset, length, { isBulk: true });
}

/** Reads as much of the range as there is, or nothing if it is damaged. */
export async function peek(
  source: ByteSource & Pick<Image, 'size'>,
  offset: number,
  length: number,
): Promise<Buffer> {
  length = Math.min(length, source.size - offset);
  const isWithin = offset >= 0 && length > 0;
  const bytes = isWithin ? await probe(source, offset, length).catch(noneIfDamage) : undefined;
  return bytes ?? Buffer.alloc(0);
}

export function hasMagic(bytes: Buffer, offset: number, magic: string): boolean {
  return bytes.toString('latin1', offset, offset + magic.length) === magic;
}

/** Whether the bytes at `at` could be the first descriptor of ISO 9660, UDF, CD-i or High Sierra. */
export function isVolumeDescriptor(bytes: Buffer, at = 0): boolean {
  const isIso = ['CD001', 'BEA01', 'CD-I '].some((magic) => hasMagic(bytes, at + 1, magic));
  return isIso || hasMagic(bytes, at + HIGH_SIERRA_SHIFT + 1, 'CDROM');
}

/** The identifiers from the start of `bytes`. After a gap, they would be those of a partition. */
export function recognitionSequence(bytes: Buffer): string[] {
  const names: string[] = [];
  for (let at = 0, skipped = 0; at < bytes.length && skipped <= MAX_SKIPPED_SLOTS; at += 2048) {
    const name = bytes.toString('latin1', at + 1, at + 6);
    skipped = /^[A-Z\d]{5}$/.test(name) ? 0 : skipped + 1;
    if (skipped === 0) names.push(name);
  }
  return names;
}

/** Reads which volumes the recognition area at the image's start names. */
export async function readSignatures(image: Image): Promise<{ udf: boolean; isoBytes?: number }> {
  const bytes = await peek(image, RECOGNITION_OFFSET, RECOGNITION_BYTES);
  const udf = recognitionSequence(bytes).some((name) => name.startsWith('NSR0'));
  const isIso = hasMagic(bytes, 0, '\x01CD001');
  if (bytes.length < 2048 || !(isIso || hasMagic(bytes, HIGH_SIERRA_SHIFT, '\x01CDROM')))
    return { udf };
  const at = isIso ? 0 : HIGH_SIERRA_SHIFT;
  return { udf, isoBytes: bytes.readUInt32LE(at + 80) * bytes.readUInt16LE(at + 128) };
}

export async function holdsDisc(image: Image): Promise<boolean> {
  const { udf, isoBytes } = await readSignatures(image);
  return udf || isoBytes !== undefined;
}
