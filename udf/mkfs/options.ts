// The options of a new UDF volume.

import type { Declarations, OptionsOf } from '../../base/options.js';
import type { MakerControls } from '../../fs/maker.js';

export const REVISIONS = ['1.02', '1.50', '2.00', '2.01', '2.50', '2.60'] as const;

export const VOLUME_OPTIONS = {
  revision: { choices: REVISIONS, help: 'of UDF (default: 2.01)' },
  blockSize: {
    kind: 'size',
    value: 'BYTES',
    help: `"512", "1024", "2048" or "4096" (default: 2048, or a drive's sector size)`,
  },
  /** Up to 126 Latin-1 characters, or 63 of any other kind. */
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
} as const satisfies Declarations;

export type VolumeOptions = OptionsOf<typeof VOLUME_OPTIONS> & MakerControls;
