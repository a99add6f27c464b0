// Reads a trace file and replays it against the model.

import { createReadStream } from 'node:fs';
import { DiscfsError, failedTo, invalid } from '../../base/errors.js';
import { EVENT_FIELDS, TRACE_FORMAT, TRACE_VERSION, type Call, type TraceEvent } from './events.js';
import { Model } from './model.js';
import { BrokenRule, type Rule } from './rules.js';

const MAX_LINE_CHARACTERS = 4096;

export interface TraceViolation {
  /** Counts from 1, the header. */
  line: number;
  call: string;
  rule: Rule;
  message: string;
}

export interface TraceReport {
  /** How many were replayed. */
  events: number;
  /** False if the cache was never closed, when nothing can be said of what was left held. */
  isComplete: boolean;
  /** The first call that breaks a rule. Nothing after it is judged. */
  violation: TraceViolation | undefined;
}

/** Throws if the file cannot be read or is not a trace. */
export async function checkTrace(path: string): Promise<TraceReport> {
  const model = new Model();
  const report: TraceReport = { events: 0, isComplete: false, violation: undefined };
  let line = 0;
  for await (const batch of linesOf(path)) {
    for (const text of batch) {
      if (++line === 1) {
        checkHeader(path, parseObject(text));
        continue;
      }
      const event = parseObject(text);
      if (!isEvent(event)) throw invalid(`line ${line} of ${path} is not a trace event`);
      report.events++;
      report.isComplete = event.call === 'close';
      try {
        model.apply(event);
      } catch (error) {
        if (!(error instanceof BrokenRule)) throw error;
        report.violation = { line, call: event.call, rule: error.rule, message: error.message };
        return report;
      }
    }
  }
  if (line === 0) checkHeader(path, {});
  return report;
}

/** A last line that was cut off, as when the recorder was killed, is left out. */
async function* linesOf(path: string): AsyncGenerator<string[]> {
  let rest = '';
  try {
    for await (const chunk of createReadStream(path, 'utf8') as AsyncIterable<string>) {
      const lines = (rest + chunk).split('\n');
      rest = lines.pop() ?? '';
      yield rest.length > MAX_LINE_CHARACTERS ? [...lines, rest] : lines;
    }
  } catch (error) {
    throw failedTo(`read ${path}`, error);
  }
  if (Object.keys(parseObject(rest)).length > 0) yield [rest];
}

function parseObject(text: string): Record<string, unknown> {
  try {
    return Object(JSON.parse(text)) as Record<string, unknown>;
  } catch {
    return {};
  }
}

function checkHeader(path: string, { format, version }: Record<string, unknown>): void {
  if (format !== TRACE_FORMAT) throw invalid(`${path} is not a discfs trace`);
  if (version !== TRACE_VERSION) {
    throw new DiscfsError(
      'ENOTSUP',
      `${path} is a version ${String(version)} trace; this discfs reads version ${TRACE_VERSION}`,
    );
  }
}

function isEvent(value: Record<string, unknown>): value is TraceEvent {
  if (typeof value.call !== 'string' || !Object.hasOwn(EVENT_FIELDS, value.call)) return false;
  const fields: Record<string, string> = EVENT_FIELDS[value.call as Call];
  const isTyped = Object.keys(fields).every((name) => typeof value[name] === fields[name]);
  // The model walks these ranges page by page, and the cache never makes one this long.
  const isWalked = value.call === 'pagingWrite' || value.call === 'bcbLocked';
  return (
    isTyped &&
    (!isWalked || (Number(value.length) <= 2 ** 24 && Number.isSafeInteger(value.offset)))
  );
}
