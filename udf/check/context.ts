// What the parts of one survey share.

import type { Structure } from '../discovery.js';
import type { Dialect } from '../format/encode.js';
import { TAG } from '../format/tag.js';
import { ACCESS_NAMES } from '../format/volume-layouts.js';
import { hasVat, type PartitionDescriptor } from '../volume-descriptors.js';
import { Findings, type Finding } from './findings.js';
import { Usage, type Hindsight } from './usage.js';

/**
 * Only a writable volume keeps account of its space and its links. A pressed one may share blocks
 * between files and leave the counts out, and it has no free space for a repair to use.
 */
type VolumeNature = 'writable' | 'pressed' | 'write-once';

export interface Controls {
  readonly signal?: AbortSignal;
  /** Told how many files and directories a pass has seen, and how many the volume says it has. */
  readonly onProgress?: (done: number, total: number) => void;
}

export interface Context extends Structure, Controls {
  readonly dialect: Dialect;
  readonly nature: VolumeNature;
  readonly findings: Findings;
  readonly usage: Usage;
}

export async function contextOf(
  structure: Structure,
  hindsight: Hindsight | undefined,
  { signal, onProgress }: Controls,
): Promise<Context> {
  const { volume, descriptors } = structure;
  const anchor = await volume.medium.read(descriptors.anchor.block);
  const dialect = {
    blockSize: volume.blockSize,
    revision: descriptors.logical.domain.revision,
    tagSerial: TAG.serial.get(anchor),
  };
  return {
    ...structure,
    dialect,
    nature: natureOf(structure),
    findings: new Findings(),
    usage: new Usage(hindsight),
    signal,
    onProgress,
  };
}

function natureOf({ descriptors }: Structure): VolumeNature {
  const all = Array.from(descriptors.partitions.values());
  const allAre = (...names: string[]): boolean =>
    all.every(({ access }) => names.includes(ACCESS_NAMES[access]));
  if (hasVat(descriptors) || !allAre('read-only', 'rewritable', 'overwritable'))
    return 'write-once';
  const keepsAccount = ({ spaceBitmap, spaceTable }: PartitionDescriptor): boolean =>
    spaceBitmap.length + spaceTable.length > 0;
  return allAre('rewritable', 'overwritable') && all.every(keepsAccount) ? 'writable' : 'pressed';
}

/**
 * Reports a fault in the tree of files. Only on a writable volume is it mended: without a record of
 * free space, what a repair cut off could never be found again.
 */
export function reportInTree({ findings, nature }: Context, finding: Finding): void {
  findings.add(nature === 'writable' ? finding : { ...finding, fix: undefined });
}
