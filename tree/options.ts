// The options of making a volume, and of removing from one.

import type { Declarations } from '../base/options.js';
import { REVISIONS } from '../udf/mkfs/settings.js';
import { MEDIA } from './media.js';

export const FORMAT = {
  /** In bytes, rounded down to whole blocks, or a disc's name. */
  size: {
    kind: 'size',
    choices: MEDIA,
    help: "such as 1G, where K, M, G and T (or KB, MB, GB and TB) are powers of 1024, or a disc's name (default: IMAGE's; for a copy, as small as fits, and read-only)",
  },
  revision: { choices: REVISIONS, help: 'of UDF (default: 2.01)' },
  blockSize: {
    kind: 'size',
    value: 'BYTES',
    help: `"512", "1024", "2048" or "4096" (default: 2048, or a drive's sector size)`,
  },
  label: { kind: 'text', help: "the volume's name" },
  from: {
    kind: 'text',
    value: 'SOURCE',
    help: 'fill the volume with the files of a folder, or of an image, whose boot records are not carried over',
  },
  drive: {
    kind: 'switch',
    help: 'add the partition table that Windows and macOS expect on a drive',
  },
  force: { kind: 'switch', help: 'overwrite a device, or a file that holds anything but zeros' },
} as const satisfies Declarations;

export const REMOVE = {
  recursive: { kind: 'switch', short: 'r', help: 'a directory too, with all that is in it' },
  force: { kind: 'switch', short: 'f', help: 'pass over a PATH that does not exist' },
} as const satisfies Declarations;
