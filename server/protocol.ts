// What a server and the process that started it say to each other, over Node's own channel.

import { codeOf, DiscfsError, type ErrorCode } from '../base/errors.js';
import type { Problem, Warning } from '../base/warnings.js';
import type { MountOptions } from './options.js';

export type Lifetime = 'ends with its parent' | 'outlives its parent';

export interface MountOrder {
  type: 'mount';
  image: string;
  directory: string;
  options: Omit<MountOptions, 'signal' | 'onWarning'>;
  lifetime: Lifetime;
}

export type Order = MountOrder | { type: 'unmount' };

/** An error would lose its code on the way, so it goes as plain data. */
export interface Failure extends Problem {
  code: string | undefined;
}

export type Report =
  | { type: 'warning'; warning: Warning }
  | { type: 'unpacking'; doneBytes: number; totalBytes: number }
  | { type: 'ready'; directory: string }
  /** It stays mounted. */
  | ({ type: 'refused' } & Failure)
  /** The last word. Without a failure, everything is on the image. */
  | { type: 'ended'; failure?: Failure };

export function failureOf(error: unknown): Failure {
  return { ...DiscfsError.partsOf(error), code: codeOf(error) };
}

export function errorOf({ problem, advice, code = 'EIO' }: Failure): DiscfsError {
  return new DiscfsError(code as ErrorCode, { problem, advice });
}
