// `check()`: looking for faults in the volume in an image, and repairing them.

import { warnThrough } from '../base/warnings.js';
import { checkImage, type CheckImageOptions, type CheckResult } from '../probe/check.js';

export type { Fault, FaultKind } from '../fs/fault.js';
export type { CheckResult };

/** Without `repair`, nothing is written. A repair that is aborted loses nothing, and can be run again. */
export interface CheckOptions extends CheckImageOptions {
  /** Receives warnings, such as why a repair was not made. */
  onWarning?: (message: string) => void;
}

/** A fault is a result. It rejects only if the image cannot be read, is in use or holds neither UDF nor FAT. */
export async function check(location: string, options: CheckOptions = {}): Promise<CheckResult> {
  return checkImage(location, options, warnThrough(options.onWarning ?? (() => undefined)));
}
