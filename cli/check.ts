import { check, type CheckOptions, type CheckResult } from '../api/check.js';
import { publicName } from '../probe/location.js';
import { plural } from '../udf/check/findings.js';
import { jsonOf } from './json.js';
import { runLongTask } from './long-task.js';
import { printable, printWarning, reportFailure } from './messages.js';
import { progressOf } from './progress.js';
import { respell } from './respell.js';

type CheckFlags = CheckOptions & { json?: boolean };

/** The exit codes are fsck's. */
const EXIT_CODES = { clean: 0, repaired: 1, faulty: 4, failed: 8, interrupted: 32 };

export async function checkCommand(image: string, flags: CheckFlags): Promise<void> {
  const warnings: string[] = [];
  const onWarning = (message: string): unknown => warnings.push(respell(message));
  try {
    const onProgress = progressOf('Checking', String);
    const result = await runLongTask(
      (signal) => check(image, { ...flags, signal, onProgress, onWarning }),
      EXIT_CODES.interrupted,
    );
    const { status } = result;
    const faults = result.faults.map((fault) => ({ ...fault, message: respell(fault.message) }));
    process.exitCode = EXIT_CODES[status];
    if (flags.json) {
      console.log(jsonOf({ image: publicName(image), status, faults, warnings }, 2));
    } else {
      for (const { message, repaired } of faults)
        console.log(printable(message) + (repaired ? ' (repaired)' : ''));
      console.log(printable(`${publicName(image)}: ${summaryOf(result, flags)}`));
    }
    warnings.forEach(printWarning);
  } catch (error) {
    reportFailure(error, EXIT_CODES.failed);
  }
}

function summaryOf({ status, faults }: CheckResult, { repair }: CheckFlags): string {
  if (status === 'clean') return 'clean';
  const left = faults.filter(({ repaired }) => !repaired).length;
  if (!repair) return `${plural(left, 'fault')}; try --repair`;
  return `${plural(faults.length - left, 'fault')} repaired${left > 0 ? `, ${left} left` : ''}`;
}
