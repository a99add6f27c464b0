// Looking through an image for its volume.

import { DiscfsError, isUnusable } from '../base/errors.js';
import type { Warn } from '../base/warnings.js';
import type { FatInfo } from '../fat/info.js';
import type { Volume } from '../fs/volume.js';
import { DATA_BYTES, RAW_BYTES } from '../image/cd/track.js';
import { readPartitionTable, type PartitionTable } from '../image/partition-table.js';
import { sliceOf } from '../image/joined-image.js';
import type { SessionInfo } from '../image/sessions.js';
import { readSignatures } from '../image/signatures.js';
import type { IsoInfo } from '../iso9660/iso-driver.js';
import { RawVolume } from '../raw/raw-volume.js';
import type { UdfInfo } from '../udf/info.js';
import type { Unwrapping } from './compression.js';
import { lookFurtherIn, type Container } from './container.js';
import { volumeAt, type DriverContext, type Picked } from './pick-driver.js';
import { placeOfBoot, placesIn, type Place } from './places.js';
import { rawFiles, trackFiles } from './raw-files.js';
import { isFatType } from './selection.js';

/** "audio" is a disc with no file system, shown as its tracks. */
export type DiscInfo =
  | UdfInfo
  | IsoInfo
  | FatInfo
  | { type: 'raw' | 'audio'; label: ''; revision: null; blockSize: number };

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
    const volume = new RawVolume(stored, await rawFiles(container, table, context));
    return { ...withoutFileSystem(volume, 'raw'), container, table };
  }
  if (disc && stored.writable) {
    const reason = `${stored.name} is an image of CD tracks, which cannot be changed`;
    throw new DiscfsError('EROFS', {
      problem: reason,
      advice: 'leave out --rw, or add --raw to write its bytes',
    });
  }

  const { boot, type } = selection;
  const places =
    boot === undefined
      ? await placesIn(container, table, selection)
      : [await placeOfBoot(container, boot, context.cache, warn)];
  let found = isFatType(type) ? undefined : await firstDiscVolume(places, context);
  if ((type === undefined || isFatType(type)) && (!disc || boot !== undefined))
    found ??= await firstFatVolume(container, places, context);
  if (found) return { ...found, container, table };
  if (disc?.tracks.some(({ isAudio }) => isAudio) && !(type ?? selection.session ?? boot)) {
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
  throw (selection.partition ?? boot) === undefined
    ? await refusal({ image: disc?.image ?? stored, offset: 0 }, table, context)
    : await refusal(places[0], undefined, context);
}

function withoutFileSystem(volume: Volume, type: 'raw' | 'audio'): InPlace {
  const blockSize = type === 'raw' ? volume.usage().blockSize : RAW_BYTES;
  const info = { type, label: '', revision: null, blockSize } as const;
  return { volume, info, listSessions: () => Promise.resolve([]) };
}

async function firstDiscVolume(
  places: Place[],
  context: SearchContext,
): Promise<InPlace | undefined> {
  const found = await firstVolume(places, (place) => volumeAt(place, context), context.warn);
  if (found?.partition === undefined) return found;
  const others = [];
  for (const place of placesAfter(found.partition, places)) {
    const marks = await readSignatures(place.image).catch(() => undefined);
    if (marks?.udf === true || marks?.isoBytes !== undefined) others.push(place);
  }
  noteOthers(found.partition, others, context.warn);
  return found;
}

async function firstFatVolume(
  container: Container,
  all: Place[],
  context: SearchContext,
): Promise<InPlace | undefined> {
  const { fatAt, fatPlacesAmong } = await import('./pick-fat.js');
  const places = await fatPlacesAmong(all, context.selection.type, context.warn);
  const found = await firstVolume(
    places,
    (place) => fatAt(container, place, context),
    context.warn,
  );
  if (found?.partition !== undefined)
    noteOthers(found.partition, placesAfter(found.partition, places), context.warn);
  return found;
}

async function firstVolume<P extends Place>(
  places: P[],
  open: (place: P) => Promise<Picked | undefined>,
  warn: Warn,
): Promise<InPlace | undefined> {
  let fault: Error | undefined;
  for (const place of places) {
    let found: Picked | undefined;
    try {
      found = await open(place);
    } catch (error) {
      if (!isUnusable(error) || place.image.writable) throw error;
      fault ??= error;
    }
    if (!found) continue;
    if (fault)
      warn({
        kind: 'damage',
        problem: fault.message,
        advice: `showing the volume in ${place.image.name}`,
      });
    return { ...found, partition: place.partition };
  }
  if (fault) throw fault;
  return undefined;
}

function placesAfter(shown: number, places: Place[]): Place[] {
  return places.filter(({ partition = 0 }) => partition > shown);
}

function noteOthers(shown: number, others: Place[], warn: Warn): void {
  if (others.length === 0) return;
  const numbers = others.map(({ partition }) => partition).join(' or ');
  warn({
    kind: 'choice',
    problem: `showing partition ${shown}`,
    advice: `choose another volume with --partition ${numbers}`,
  });
}
