// What the parts of one survey share.

import type { Structure } from '../discovery.js';
import type { Dialect } from '../format/encode.js';
import type { Medium } from '../medium.js';
import { dialectOf, isWritable } from '../structures/writability.js';
import { Findings, type Finding, type Fix } from './findings.js';
import { Usage, type FirstPass } from './usage.js';

export interface Controls {
  readonly signal?: AbortSignal;
  /** Told how many files and directories a pass has seen, and how many the volume says it has. */
  readonly onProgress?: (done: number, total: number) => void;
}

export interface Context extends Structure, Controls {
  readonly medium: Medium;
  readonly dialect: Dialect;
  /** The volume keeps account of its space and its links. */
  readonly isWritable: boolean;
  readonly findings: Findings;
  readonly usage: Usage;
}

export async function contextOf(
  structure: Structure,
  firstPass: FirstPass | undefined,
  { signal, onProgress }: Controls,
): Promise<Context> {
  return {
    ...structure,
    medium: structure.volume.medium,
    dialect: await dialectOf(structure),
    isWritable: isWritable(structure),
    findings: new Findings(),
    usage: new Usage(firstPass),
    signal,
    onProgress,
  };
}

/**
 * Reports a fault in the tree of files. Only on a writable volume is it repaired: without a record of
 * free space, what a repair cut off could never be found again.
 */
export function reportInTree({ findings, isWritable }: Context, finding: Finding): void {
  findings.add(isWritable ? finding : { ...finding, fix: undefined });
}

/** Reports a fault in what lies outside the partitions. */
export function reportDescriptor({ findings }: Context, message: string, fix?: Fix): void {
  findings.add({ kind: 'descriptor', stage: 'descriptors', message, fix });
}
