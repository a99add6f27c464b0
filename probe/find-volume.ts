// From an unwrapped image to the volume to show: a driver's, its tracks, or its raw files.

import { UnchangeableError } from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { Volume } from '../fs/volume.js';
import { DATA_BYTES, RAW_BYTES } from '../image/cd/track.js';
import { sliceOf } from '../image/joined-image.js';
import { readPartitionTable, type PartitionTable } from '../image/partition-table.js';
import { RawVolume } from '../raw/raw-volume.js';
import { lookFurtherIn, type Container } from './container.js';
import { DRIVERS, type Opened, type VolumeInfo } from './drivers.js';
import { rawFiles, trackFiles } from './raw-files.js';
import { chooseVolume, sitesIn, type Search } from './search.js';

/** "audio" is a disc with no file system, shown as its tracks, and "folder" a folder of images. */
export type DiscInfo =
  VolumeInfo | { type: 'raw' | 'audio' | 'folder'; label: ''; revision: null; blockSize: number };

export interface Found extends Opened<DiscInfo> {
  container: Container;
  table: PartitionTable | undefined;
  /** The one that holds the volume. */
  partition?: number;
}

/** Throws for tracks that are open for writing, unless they are wanted `raw`. */
export async function tableOf(
  { stored, disc }: Container,
  { selection, warn }: Search,
): Promise<PartitionTable | undefined> {
  if (disc && stored.writable && !selection.raw)
    throw new UnchangeableError({
      problem: `${stored.name} is an image of CD tracks, which cannot be changed`,
      advice: `leave out ${option('writable', true)}, or add ${option('raw', true)} to write its bytes`,
    });
  return disc ? undefined : readPartitionTable(stored, warn);
}

export async function findVolumeIn(container: Container, search: Search): Promise<Found> {
  const { selection, warn } = search;
  const { stored, disc } = container;
  const table = await tableOf(container, search);
  const unformatted = (volume: Volume, type: 'raw' | 'audio', blockSize: number): Found => {
    return { volume, info: { type, label: '', revision: null, blockSize }, container, table };
  };
  if (selection.raw) {
    if (!disc && !table) container = await lookFurtherIn(container, search);
    const volume = new RawVolume(stored, await rawFiles(container, table, search));
    return unformatted(volume, 'raw', volume.usage().blockSize);
  }

  const sites = await sitesIn(container, table, search);
  const choice = await chooseVolume(container, sites, DRIVERS, (driver, site) => driver.open(site));
  if (choice) {
    const {
      found,
      others,
      site: { partition },
    } = choice;
    if (others.length > 0)
      warn({
        kind: 'choice',
        problem: `showing partition ${String(partition)}`,
        advice: `choose another volume with ${anyPartitionOf(others)}`,
      });
    return { ...(found as Opened<VolumeInfo>), container, table, partition };
  }

  const { type, session, boot } = selection;
  if (disc?.tracks.some(({ isAudio }) => isAudio) && !(type ?? session ?? boot)) {
    if (disc.dataStarts.length > 0) {
      const { describe } = await import('./refusal.js');
      const reason = await describe(sliceOf(disc.image, disc.dataStarts[0] * DATA_BYTES));
      warn({
        kind: 'choice',
        problem: `${stored.name} has no file system that discfs reads${reason ? ` (${reason})` : ''}`,
        advice: 'showing its tracks',
      });
    }
    return unformatted(new RawVolume(stored, trackFiles(disc)), 'audio', RAW_BYTES);
  }
  const again = (disc ?? table) ? container : await lookFurtherIn(container, search);
  if (again !== container) return findVolumeIn(again, search);
  const { refusal } = await import('./refusal.js');
  throw (selection.partition ?? boot) === undefined
    ? await refusal({ image: disc?.image ?? stored, offset: 0 }, table, search)
    : await refusal(sites[0], undefined, search);
}

export function anyPartitionOf([first, ...rest]: number[]): string {
  return [option('partition', first), ...rest].join(' or ');
}
