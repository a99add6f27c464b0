import { checkTrace } from '../ccm/trace/check.js';
import { warn } from './messages.js';

export async function traceCheckCommand(file: string): Promise<void> {
  const { events, isComplete, violation } = await checkTrace(file);
  if (violation) {
    const { line, call, rule, message } = violation;
    throw new Error(`${file}:${line}: ${call} breaks the rule "${rule}": ${message}`);
  }
  if (!isComplete)
    warn({
      kind: 'host',
      problem: 'the trace stops before the cache was closed, so what was left held is not judged',
    });
  console.log(`${file}: clean, ${events} events`);
}
