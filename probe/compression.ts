// The step of unwrapping that takes a compressed file to the image in it.

import { DiscfsError } from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { Warn } from '../base/warnings.js';
import { DATA_BYTES, DESCRIPTOR_SECTOR } from '../image/cd/track.js';
import { compressedFormatOf, type CompressedFormat } from '../image/unpack/detect.js';
import type { Unpacked, UnpackOptions } from '../image/unpack/unpacker.js';
import type { Folder } from '../image/folder.js';
import type { Image } from '../image/image.js';
import { isVolumeDescriptor, peek } from '../image/signatures.js';
import type { Selection } from './options.js';

export interface Compression {
  format: CompressedFormat;
  codecs: string[];
  /** The compressed bytes. */
  file: Image;
}

export interface Unwrapping {
  folder: Folder;
  selection: Selection;
  unpacking: UnpackOptions;
  warn: Warn;
}

/**
 * Returns undefined unless the file is compressed. `atOffset` is the file from the user's offset on.
 * A raw mount has the stored bytes to show, whatever else fails.
 */
export async function unpack(
  whole: Image,
  atOffset: Image,
  { folder, selection: { raw }, unpacking, warn }: Unwrapping,
): Promise<(Unpacked & { compression: Compression }) | undefined> {
  const file = raw ? atOffset : whole;
  const format = raw && file.writable ? undefined : await compressedFormatOf(file);
  if (!format || (await isVolumeAnyway(atOffset, format))) return undefined;
  if (file.writable)
    throw new DiscfsError('EROFS', {
      problem: `${file.name} is compressed (${format}), and can only be read`,
      advice: `unpack it to write; with ${option('raw', true)}, a mount shows the unpacked disc to copy`,
    });
  const { Unpacker } = await import('../image/unpack/unpacker.js');
  try {
    const unpacked = await new Unpacker(unpacking, folder, warn).open(file, format);
    return { ...unpacked, compression: { format, codecs: unpacked.codecs, file } };
  } catch (error) {
    if (!raw || !(error instanceof DiscfsError)) throw error;
    warn({ kind: 'damage', problem: error.message, advice: 'showing only the stored bytes' });
    return undefined;
  }
}

/**
 * A volume may start with anything, and most of these magic numbers are short. An uncompressed CHD,
 * though, may have a descriptor of the disc in it at just that place.
 */
async function isVolumeAnyway(image: Image, format: CompressedFormat): Promise<boolean> {
  return (
    format !== 'chd' && isVolumeDescriptor(await peek(image, DESCRIPTOR_SECTOR * DATA_BYTES, 16))
  );
}
