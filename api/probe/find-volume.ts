// Looking through an image for its volume.

import { DiscfsError, isUnusable } from '../../base/errors.js';
import type { Warn } from '../../base/warnings.js';
import type { Volume } from '../../fs/volume.js';
import { DATA_BYTES, RAW_BYTES } from '../../image/container/cd/track.js';
import { readPartitionTable, type PartitionTable } from '../../image/container/partition-table.js';
import { sliceOf } from '../../image/joined-image.js';
import type { SessionInfo } from '../../image/sessions.js';
import { readSignatures } from '../../image/signatures.js';
import type { IsoInfo } from '../../iso9660/open.js';
import { RawVolume } from '../../raw/raw-volume.js';
import type { UdfInfo } from '../../udf/info.js';
import type { Unwrapping } from './compression.js';
import { lookFurtherIn, type Container } from './container.js';
import { volumeAt, type DriverContext, type Place } from './pick-driver.js';
import { rawFiles, trackFiles } from './raw-files.js';
import { imageOfPartition, partitionNumbered, type Selection } from './selection.js';

/** "audio" is a disc with no file system, shown as its tracks. */
export type DiscInfo =
  UdfInfo | IsoInfo | { type: 'raw' | 'audio'; label: ''; revision: null; blockSize: number };

export interface Found {
  volume: Volume;
  info: DiscInfo;
  container: Container;
  table: PartitionTable | undefined;
  /** The one that holds the volume. */
  partition?: number;
  listSessions(): Promise<SessionInfo[]>;
}

type SearchContext = DriverContext & Unwrapping;

type InPlace = Pick<Found, 'volume' | 'info' | 'listSessions' | 'partition'>;

export async function findVolumeIn(container: Container, context: SearchContext): Promise<Found> {
  const { selection, warn } = context;
  const { stored, disc } = container;
  const table = disc ? undefined : await readPartitionTable(stored, warn);
  if (selection.raw) {
    if (!disc && !table) container = await lookFurtherIn(container, context);
    const volume = new RawVolume(
      stored,
      await rawFiles(container, table, selection.partition, warn),
    );
    return { ...withoutFileSystem(volume, 'raw'), container, table };
  }
  if (disc && stored.writable) {
    const reason = `${stored.name} is an image of CD tracks, which cannot be changed`;
    throw new DiscfsError('EROFS', {
      problem: reason,
      advice: 'leave out --rw, or add --raw to write its bytes',
    });
  }

  const places = await placesIn(container, table, selection);
  const found = await firstVolume(places, context);
  if (found) return { ...found, container, table };
  if (disc?.tracks.some(({ isAudio }) => isAudio) && !selection.type && !selection.session) {
    if (disc.dataStarts.length > 0) {
      const { describe } = await import('./refusal.js');
      const reason = await describe(sliceOf(disc.image, disc.dataStarts[0] * DATA_BYTES));
      warn({
        kind: 'choice',
        problem: `${stored.name} has no file system that discfs reads${reason ? ` (${reason})` : ''}`,
        advice: 'showing its tracks',
      });
    }
    return {
      ...withoutFileSystem(new RawVolume(stored, trackFiles(disc)), 'audio'),
      container,
      table,
    };
  }
  const again = (disc ?? table) ? container : await lookFurtherIn(container, context);
  if (again !== container) return findVolumeIn(again, context);
  const { refusal } = await import('./refusal.js');
  throw selection.partition === undefined
    ? await refusal(disc?.image ?? stored, table, selection, context.folder)
    : await refusal(places[0].image, undefined, selection, context.folder);
}

function withoutFileSystem(volume: Volume, type: 'raw' | 'audio'): InPlace {
  const blockSize = type === 'raw' ? volume.usage().blockSize : RAW_BYTES;
  const info = { type, label: '', revision: null, blockSize } as const;
  return { volume, info, listSessions: () => Promise.resolve([]) };
}

/** Returns the places where a volume may be, in the order to try them. */
async function placesIn(
  { stored, disc }: Container,
  table: PartitionTable | undefined,
  { partition: chosen }: Selection,
): Promise<Place[]> {
  const partitions =
    chosen === undefined
      ? (table?.partitions.filter(({ offset }) => offset > 0 && offset < stored.size) ?? [])
      : [partitionNumbered(stored, table, chosen)];
  const parts = partitions.map((partition) => ({
    image: imageOfPartition(stored, partition),
    offset: partition.offset,
    partition: partition.number,
  }));
  if (chosen !== undefined) return parts;
  if (disc) {
    // A later track may hold a volume of its own, addressed from the track's start.
    const starts = disc.dataStarts.filter((start) => start > 0);
    const tracks = starts.map((start) => ({
      image: sliceOf(disc.image, start * DATA_BYTES),
      offset: 0,
    }));
    return [{ image: disc.image, offset: 0, disc }, ...tracks];
  }
  const whole = { image: stored, offset: 0 };
  if (parts.length === 0 || table?.partitions.some(({ offset }) => offset === 0))
    return [whole, ...parts];
  // Partitioning leaves the old volume's descriptors in the gap before the first partition.
  const { udf, isoBytes = udf ? Infinity : 0 } = await readSignatures(stored);
  for (const { image, offset } of parts)
    if (offset < isoBytes && (await readSignatures(image)).udf) return [...parts, whole];
  return [whole, ...parts];
}

async function firstVolume(places: Place[], context: SearchContext): Promise<InPlace | undefined> {
  let fault: Error | undefined;
  for (const [index, place] of places.entries()) {
    let found: InPlace | undefined;
    try {
      found = await volumeAt(place, context);
    } catch (error) {
      if (!isUnusable(error) || place.image.writable) throw error;
      fault ??= error;
    }
    if (!found) continue;
    const { partition } = place;
    if (fault)
      context.warn({
        kind: 'damage',
        problem: fault.message,
        advice: `showing the volume in ${place.image.name}`,
      });
    if (partition !== undefined) await noteOthers(partition, places.slice(index + 1), context.warn);
    return { ...found, partition };
  }
  if (fault) throw fault;
  return undefined;
}

async function noteOthers(shown: number, places: Place[], warn: Warn): Promise<void> {
  const others = [];
  for (const { image, partition } of places) {
    const { udf, isoBytes } = await readSignatures(image).catch(() => ({
      udf: false,
      isoBytes: undefined,
    }));
    if (partition !== undefined && (udf || isoBytes !== undefined)) others.push(partition);
  }
  if (others.length > 0)
    warn({
      kind: 'choice',
      problem: `showing partition ${shown}`,
      advice: `choose another volume with --partition ${others.join(' or ')}`,
    });
}
