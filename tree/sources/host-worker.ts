// What the host thread runs: it answers each call, in order.

import { parentPort } from 'node:worker_threads';
import { HOST_CALLS, plainErrorOf, type PlainError } from './host-calls.js';

export interface HostCall {
  name: keyof typeof HOST_CALLS;
  args: unknown[];
}

export type HostAnswer = { value: unknown } | PlainError;

function answer({ name, args }: HostCall): HostAnswer {
  try {
    return { value: Reflect.apply(HOST_CALLS[name], undefined, args) };
  } catch (error) {
    return plainErrorOf(error);
  }
}

parentPort?.on('message', (call: HostCall) => parentPort?.postMessage(answer(call)));
