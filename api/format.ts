// `format()`: a new volume in a file or on a device.

import { abortable } from '../base/abort.js';
import { warnThrough } from '../base/warnings.js';
import { makeVolume, type MakeOptions } from '../tree/make.js';

export interface FormatOptions extends MakeOptions {
  /** Is told why a disc, a player or 7-Zip would not take the volume. By default, `process.emitWarning`. */
  onWarning?: (message: string) => void;
}

/** Makes a UDF volume at `image`. A file that it made is removed if it fails or is aborted. */
export function format(image: string, options: FormatOptions = {}): Promise<void> {
  return abortable(options.signal, () =>
    makeVolume(image, options, warnThrough(options.onWarning)),
  );
}
