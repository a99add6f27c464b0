// Ctrl-C that lets a command clean up.

import { constants } from 'node:os';
import { REPEAT_MS, STOP_SIGNALS } from '../server/process.js';
import { reportFailure } from './messages.js';
import { clearProgress } from './progress.js';

/** If a signal stops the work, the process ends: with `interruptedCode`, or the shell's for the signal. */
export async function runLongTask<T>(
  work: (signal: AbortSignal) => Promise<T>,
  interruptedCode?: number,
): Promise<T> {
  const controller = new AbortController();
  let exitCode = 0;
  const interrupt = (name: NodeJS.Signals): void => {
    exitCode = interruptedCode ?? 128 + constants.signals[name];
    controller.abort();
    // A later one ends it at once.
    setTimeout(stopListening, REPEAT_MS).unref();
  };
  const stopListening = (): void => {
    for (const name of STOP_SIGNALS) process.off(name, interrupt);
  };
  for (const name of STOP_SIGNALS) process.on(name, interrupt);
  try {
    return await work(controller.signal).finally(clearProgress);
  } catch (error) {
    if (!controller.signal.aborted) throw error;
    reportFailure('interrupted', exitCode);
    // It has cleaned up, but a read of the host may still hang.
    process.exit();
  } finally {
    stopListening();
  }
}
