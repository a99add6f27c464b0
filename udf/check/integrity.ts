// Checks the logical volume integrity descriptor against what the survey counted (UDF 2.2.6).

import { option } from '../../base/mentions.js';
import { encodeTerminator } from '../format/encode-volume.js';
import { FIRST_UNIQUE_ID } from '../format/file-layouts.js';
import { closedIntegrity, withState, type Integrity } from '../structures/integrity.js';
import { hasVat } from '../volume-descriptors.js';
import type { Context } from './context.js';
import { once } from './findings.js';
import type { PartitionSpace } from './free-space.js';
import type { RepairTransaction } from './repair-transaction.js';
import type { Totals } from './tree.js';

/** `spaces` is by partition map, for a writable volume. */
export function checkIntegrity(context: Context, totals: Totals, spaces: PartitionSpace[]): void {
  const { integrity, isWritable, findings, descriptors, medium } = context;
  // There the descriptor stays open, and the VAT closes the volume.
  if (hasVat(descriptors)) return;
  const faults: string[] = [];
  // The counts of an open volume are stale by necessity, and say nothing more.
  if (integrity && !integrity.isClosed)
    faults.push(
      `the volume was not closed; if discfs wrote it, name its journal with ${option('journal')}, for a repair without that gives up what only it holds`,
    );
  else if (isWritable) faults.push(...wrongCounts(integrity, totals, spaces));
  const close = once((repair) =>
    isWritable ? rewrite(repair, totals, spaces) : setClosed(repair, true),
  );
  const { block, length } = descriptors.logical.integrity;
  const hasPlace =
    integrity !== undefined ||
    (length > 0 && block + medium.blocksFor(length) <= medium.blockCount);
  for (const message of faults)
    findings.add({ kind: 'integrity', stage: 'close', message, fix: hasPlace ? close : undefined });
}

function wrongCounts(
  integrity: Integrity | undefined,
  totals: Totals,
  spaces: PartitionSpace[],
): string[] {
  if (!integrity) return ['the integrity descriptor is missing or damaged'];
  const { use, freeBlocks, blockCounts, nextUniqueId, partitionCount } = integrity;
  if (!use || partitionCount < spaces.length)
    return ['the integrity descriptor lacks some of its counts'];
  const faults: string[] = [];
  const expect = (what: string, recorded: number, counted: number, least = counted): void => {
    if (recorded < least || recorded > counted)
      faults.push(`the integrity descriptor counts ${recorded} ${what}, but there are ${counted}`);
  };
  // UDF counts a file once for each name, and Linux once. A volume that both kinds of writer have
  // added to lies between.
  expect('files', use.files, totals.fileNames, totals.files);
  expect('directories', use.directories, totals.directories);
  for (const { partition, isRecorded, freeBlocks: unused, blockCount } of spaces) {
    if (isRecorded) expect(`free blocks in partition ${partition}`, freeBlocks[partition], unused);
    expect(`blocks in partition ${partition}`, blockCounts[partition], blockCount);
  }
  if (nextUniqueId <= totals.maxUniqueId && totals.maxUniqueId >= FIRST_UNIQUE_ID)
    faults.push(`the next unique ID is ${nextUniqueId}, but ${totals.maxUniqueId} is in use`);
  return faults;
}

/** Leaves the counts as they are. */
export async function setClosed(repair: RepairTransaction, isClosed: boolean): Promise<void> {
  const { integrity, dialect } = repair.context;
  if (!integrity) return;
  await repair.writeMedium(integrity.block, withState(dialect, integrity, isClosed));
  await repair.barrier();
}

async function rewrite(
  repair: RepairTransaction,
  totals: Totals,
  spaces: PartitionSpace[],
): Promise<void> {
  const { integrity, dialect, descriptors, medium } = repair.context;
  const extent = descriptors.logical.integrity;
  const block = integrity?.block ?? extent.block;
  const recordedId =
    integrity && Number.isSafeInteger(integrity.nextUniqueId) ? integrity.nextUniqueId : 0;
  const counts = {
    files: totals.fileNames,
    directories: totals.directories,
    nextUniqueId: Math.max(FIRST_UNIQUE_ID, recordedId, totals.maxUniqueId + 1),
    partitions: spaces,
  };
  // What followed a lost descriptor must not be taken for a newer one.
  if (!integrity && medium.blocksFor(extent.length) > 1) {
    await repair.writeMedium(block + 1, encodeTerminator(dialect, block + 1));
    await repair.barrier();
  }
  await repair.writeMedium(block, closedIntegrity(dialect, block, counts, integrity));
}
