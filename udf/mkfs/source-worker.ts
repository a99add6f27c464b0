// What the source thread runs: it answers each call, in order.

import { parentPort } from 'node:worker_threads';
import { DiscfsError, type ErrorCode } from '../../base/errors.js';
import { SOURCE_CALLS } from './source-calls.js';

export interface Call {
  name: keyof typeof SOURCE_CALLS;
  args: unknown[];
}

/** An error would lose its code on the way, so it goes as plain data. */
export type Outcome = { value: unknown } | { code: ErrorCode; message: string };

function perform({ name, args }: Call): Outcome {
  try {
    return { value: Reflect.apply(SOURCE_CALLS[name], undefined, args) };
  } catch (error) {
    if (!(error instanceof DiscfsError)) throw error;
    return { code: error.code, message: error.message };
  }
}

parentPort?.on('message', (call: Call) => parentPort?.postMessage(perform(call)));
