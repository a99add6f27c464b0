// What a survey found wrong, and how each thing is repaired.

import type { Fault, FaultKind } from '../../fs/fault.js';
import type { Address } from '../format/common.js';
import type { RepairTransaction } from './repair-transaction.js';

/**
 * The order of repairs. Files leave contested blocks before anything else is written there, blocks
 * are marked as used before a name is dropped, and nothing is freed until every orphan has a name.
 */
export const STAGES = [
  'descriptors',
  'extents',
  'metadata',
  'mirror',
  'reserve',
  'directories',
  'orphans',
  'counts',
  'release',
  'close',
] as const;
export type Stage = (typeof STAGES)[number];

export type Fix = (repair: RepairTransaction) => Promise<void> | void;

export interface Finding {
  kind: FaultKind;
  path?: string;
  message: string;
  stage: Stage;
  /** Absent where nothing can be done. */
  fix?: Fix;
}

/** What is wrong, before it is known where it is reported and how it is repaired. */
export type Flaw = Pick<Finding, 'kind' | 'message'>;

/** Wraps a fix that several findings share, so that it runs only once. */
export function once(fix: Fix): Fix {
  let hasRun = false;
  return async (repair) => {
    if (hasRun) return;
    hasRun = true;
    await fix(repair);
  };
}

export function changeEntry(address: Address, change: (entry: Buffer) => void): Fix {
  return async (repair) => change(await repair.editEntry(address));
}

const MAX_LISTED = 1000;
/** The next survey finds the rest. */
const MAX_FIXES_PER_STAGE = 100_000;

export class Findings {
  readonly listed: Fault[] = [];
  count = 0;
  private readonly stages = new Map<Stage, { count: number; fixes: Fix[] }>();

  add({ kind, path, message, stage, fix }: Finding): void {
    if (this.count++ < MAX_LISTED) {
      const place = path === undefined ? { message } : { path, message: `${path}: ${message}` };
      this.listed.push({ kind, ...place, repaired: false });
    }
    const found = this.of(stage);
    found.count++;
    if (fix && found.fixes.length < MAX_FIXES_PER_STAGE) found.fixes.push(fix);
    this.stages.set(stage, found);
  }

  of(stage: Stage): { count: number; fixes: Fix[] } {
    return this.stages.get(stage) ?? { count: 0, fixes: [] };
  }
}

export function plural(count: number, noun: string): string {
  return `${count} ${noun}${count === 1 ? '' : 's'}`;
}
