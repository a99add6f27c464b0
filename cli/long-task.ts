// What commands that take a while share: a progress bar, and Ctrl-C that lets them clean up.

import { constants } from 'node:os';
import { reportFailure } from './messages.js';
import { startProgress, type Progress } from './progress.js';

interface TaskControls {
  signal: AbortSignal;
  onProgress: (done: number, total: number) => void;
}

interface TaskStyle {
  /** How an amount of progress is shown; as bytes by default. */
  describe?: (amount: number) => string;
  /** By default the shell's code for the signal. */
  interruptedCode?: number;
}

const SIGNALS = ['SIGINT', 'SIGTERM'] as const;

/** Undefined if a signal stopped the work; that has then been reported. */
export async function runLongTask<T>(
  label: string,
  work: (controls: TaskControls) => Promise<T>,
  { describe, interruptedCode }: TaskStyle = {},
): Promise<T | undefined> {
  const controller = new AbortController();
  let progress: Progress | undefined;
  let exitCode = 0;
  const interrupt = (name: NodeJS.Signals): void => {
    exitCode = interruptedCode ?? 128 + constants.signals[name];
    controller.abort();
  };
  const onProgress = (done: number, total: number): void => {
    if (total > 0) (progress ??= startProgress(label, total, describe)).update(done);
  };
  for (const name of SIGNALS) process.once(name, interrupt);
  try {
    return await work({ signal: controller.signal, onProgress }).finally(() => progress?.stop());
  } catch (error) {
    if (!controller.signal.aborted) throw error;
    reportFailure('interrupted', exitCode);
    return undefined;
  } finally {
    for (const name of SIGNALS) process.off(name, interrupt);
  }
}
