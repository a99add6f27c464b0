// The options of making a volume, and of removing from one.

import type { Declarations } from '../base/options.js';
import { MAKER_OPTIONS } from '../probe/drivers.js';
import { MEDIA } from './media.js';

export const FORMAT = {
  /** In bytes, rounded down to whole blocks, or a disc's name. */
  size: {
    kind: 'size',
    choices: MEDIA,
    help: "such as 1G, where K, M, G and T (or KB, MB, GB and TB) are powers of 1024, or a disc's name (default: IMAGE's; for a copy, as small as fits, and read-only)",
  },
  ...MAKER_OPTIONS,
  force: { kind: 'switch', help: 'overwrite a device, or a file that holds anything but zeros' },
} as const satisfies Declarations;

export const REMOVE = {
  recursive: { kind: 'switch', short: 'r', help: 'a directory too, with all that is in it' },
  force: { kind: 'switch', short: 'f', help: 'pass over a PATH that does not exist' },
} as const satisfies Declarations;
