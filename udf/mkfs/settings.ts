// What the caller asks of a new volume, checked and with the defaults filled in.

import { invalid } from '../../base/errors.js';
import { encodeCs0 } from '../format/cs0.js';
import type { Dialect } from '../format/encode.js';
import { BLOCK_SIZES } from '../format/volume-layouts.js';
import { REVISIONS, type VolumeOptions } from './options.js';

export interface Settings extends Dialect {
  readonly label: string;
  readonly drive: boolean;
  /** The time to record, in microseconds. If it is undefined, the clock's is recorded. */
  readonly fixedTime: number | undefined;
}

const MAX_LABEL_BYTES = 127;
/** The last second of the year 9999. */
const MAX_EPOCH = 253402300799;

export function settingsOf(options: VolumeOptions): Settings {
  const {
    revision = '2.01',
    drive = false,
    label = 'UDF Volume',
    sourceDateEpoch: epoch,
  } = options;
  const { blockSize = drive ? 512 : 2048 } = options;
  if (!REVISIONS.includes(revision))
    throw invalid(`the revision is one of ${REVISIONS.join(', ')}`);
  if (!BLOCK_SIZES.includes(blockSize))
    throw invalid(`the block size is one of ${BLOCK_SIZES.join(', ')}`);
  if (label === '' || /[\p{Cc}\p{Surrogate}]/u.test(label))
    throw invalid('a label cannot be empty or hold control characters');
  if (encodeCs0(label).length > MAX_LABEL_BYTES)
    throw invalid('a label is at most 126 Latin-1 characters, or 63 of any other kind');
  if (epoch !== undefined && !(Number.isInteger(epoch) && epoch >= 0 && epoch <= MAX_EPOCH))
    throw invalid('SOURCE_DATE_EPOCH is a whole number of seconds since 1970');
  return {
    revision: parseInt(revision.replace('.', ''), 16),
    blockSize,
    tagSerial: 1,
    label,
    drive,
    fixedTime: epoch === undefined ? undefined : epoch * 1e6,
  };
}

/** From 2.50 on, entries and directories live in a metadata partition (UDF 2.2.10). */
export function hasMetadataPartition({ revision }: Dialect): boolean {
  return revision >= 0x250;
}
