// What a volume says of itself.

import type { VolumeUsage } from '../fs/volume.js';
import type { Structure } from './discovery.js';
import { revisionName, UNSET } from './format/common.js';
import { ACCESS_NAMES, LATEST_REVISION } from './format/volume-layouts.js';
import { VirtualPartition, type VatSummary } from './partitions/virtual.js';

export interface UdfInfo {
  type: 'udf';
  label: string;
  revision: string;
  blockSize: number;
  blocks: number;
  freeBlocks: number;
  /** Null where the volume does not say. */
  files: number | null;
  directories: number | null;
  partitions: string[];
  access: string;
  /** "open" means that a writer did not finish. */
  integrity: 'closed' | 'open' | 'unknown';
  created: string | null;
  writer: string;
}

function virtualPartitionOf({ volume }: Structure): VirtualPartition | undefined {
  return volume.partitions.find((partition) => partition instanceof VirtualPartition);
}

function countsOf(structure: Structure): Omit<VatSummary, 'label'> | undefined {
  const virtual = virtualPartitionOf(structure);
  return virtual ? virtual.summary : structure.integrity?.use;
}

/** A 2.60 volume says that 2.50 can read it, and sometimes nothing more in its domain. */
export function revisionOf({ descriptors, integrity }: Structure): number {
  const claimed = [integrity?.use?.minReadRevision ?? 0, integrity?.use?.minWriteRevision ?? 0];
  return Math.max(
    descriptors.logical.domain.revision,
    ...claimed.filter((revision) => revision <= LATEST_REVISION),
  );
}

export function usageOf(structure: Structure): VolumeUsage {
  const { descriptors, volume, integrity } = structure;
  const isVirtual = virtualPartitionOf(structure) !== undefined;
  const counts = countsOf(structure);
  const usage = {
    blockSize: volume.blockSize,
    blocks: 0,
    freeBlocks: 0,
    files: counts ? counts.files + counts.directories : 0,
  };
  for (const [index, { kind, descriptor: partition }] of descriptors.maps.entries()) {
    if (kind === 'virtual' || kind === 'metadata') continue;
    const free = integrity?.freeBlocks[index] ?? UNSET;
    const recorded = Math.max(0, volume.medium.blockCount - partition.start);
    usage.blocks += isVirtual ? Math.min(partition.blockCount, recorded) : partition.blockCount;
    if (!isVirtual && free <= partition.blockCount) usage.freeBlocks += free;
  }
  return usage;
}

export function infoOf(structure: Structure): UdfInfo {
  const { descriptors, fileSet, integrity } = structure;
  const { logical, primary, maps } = descriptors;
  const { blockSize, blocks, freeBlocks } = usageOf(structure);
  const virtual = virtualPartitionOf(structure);
  const counts = countsOf(structure);
  const labels = [virtual?.summary?.label, logical.label, primary?.label, fileSet.label];
  const recordedState = integrity?.isClosed ? 'closed' : 'open';
  return {
    type: 'udf',
    label: labels.find((label) => label) ?? '',
    revision: revisionName(revisionOf(structure)),
    blockSize,
    blocks,
    freeBlocks,
    files: counts?.files ?? null,
    directories: counts?.directories ?? null,
    partitions: maps.map((map) => map.kind),
    access: ACCESS_NAMES.at(maps[0].descriptor.access) ?? 'unknown',
    // On write-once media the descriptor stays open, and the VAT closes the volume.
    integrity: virtual ? 'closed' : integrity ? recordedState : 'unknown',
    created: primary?.recordingTime ? new Date(primary.recordingTime / 1000).toISOString() : null,
    writer: logical.implementation.replace(/^\*/, ''),
  };
}
