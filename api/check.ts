// Checking the volume in an image, and repairing it.

import { DiscfsError, invalid } from '../base/errors.js';
import { warnThrough, type Warn } from '../base/warnings.js';
import { automaticCacheSize } from '../ccm/memory/sizing.js';
import { checkFat } from '../fat/check.js';
import type { JournalStore } from '../fs/journal/store.js';
import { readPartitionTable } from '../image/partition-table.js';
import type { Image } from '../image/image.js';
import { ChunkCache } from '../image/cache/chunk-cache.js';
import { readSignatures } from '../image/signatures.js';
import { headAnchors } from '../udf/anchors.js';
import type { Fault } from '../udf/check/check.js';
import { checkJournaled } from '../udf/check/journaled.js';
import { ANCHOR_BLOCK } from '../udf/format/volume-layouts.js';
import { abortable, throwIfAborted, unlessAborted } from '../base/abort.js';
import { Cleanup } from '../base/cleanup.js';
import type { Container } from '../probe/container.js';
import { defaultJournalOf, journalFor } from '../probe/journal-path.js';
import { openContainer } from '../probe/open-container.js';
import { fatOptionsOf, fatPlacesAmong, type FatPlace } from '../probe/pick-fat.js';
import { placesIn, type Place } from '../probe/places.js';
import {
  checkSelection,
  imageOfPartition,
  partitionNumbered,
  type Selection,
} from '../probe/selection.js';

export type { Fault, FaultKind } from '../udf/check/check.js';

export interface CheckOptions extends Pick<Selection, 'partition' | 'offset'> {
  /** Repair the faults that can be. Without this, nothing is written. */
  repair?: boolean;
  /** Where the volume's journal is. By default beside the image, where a mount puts it. */
  journal?: string;
  /** A repair that is aborted loses nothing, and can be run again. */
  signal?: AbortSignal;
  /** Told how many files and directories have been seen. A repair makes several passes. */
  onProgress?: (done: number, total: number) => void;
  /** Receives warnings, such as why a repair was not made. */
  onWarning?: (message: string) => void;
  /** @internal */
  onUnpacking?: (doneBytes: number, totalBytes: number) => void;
}

export interface CheckResult {
  /** "faulty" if any fault is left. */
  status: 'clean' | 'repaired' | 'faulty';
  /** The first thousand faults, and then one that counts the rest. */
  faults: Fault[];
}

/** A fault is a result. It rejects only if the image cannot be read, is in use or holds neither UDF nor FAT. */
export async function check(location: string, options: CheckOptions = {}): Promise<CheckResult> {
  const { repair, signal, onProgress, onWarning = () => undefined } = options;
  const warn = warnThrough(onWarning);
  checkSelection(options);
  throwIfAborted(signal);
  const cleanup = new Cleanup();
  const closeIfAborted = (): unknown => signal?.aborted && cleanup.run();
  const checkAll = async (): Promise<Fault[]> => {
    const { partition, offset: start, onUnpacking } = options;
    const source = { partition, offset: start, writable: repair, signal, onUnpacking };
    const opening = openContainer(
      location,
      source,
      new ChunkCache(automaticCacheSize()),
      cleanup,
      warn,
    );
    const { container } = await unlessAborted(opening.finally(closeIfAborted), signal);
    // A read from a stalled server would outlast the signal.
    const abortReads = (): void => container.stored.abort?.();
    signal?.addEventListener('abort', abortReads);
    cleanup.add(() => signal?.removeEventListener('abort', abortReads));
    const place = await placeIn(container, options.partition, warn);
    const usual = await defaultJournalOf(location);
    const journalAt = (offset: number): JournalStore | undefined =>
      container.disc ? undefined : journalFor(location, options, usual, offset);
    const isNamed = options.journal !== undefined;
    if ('found' in place) {
      const context = { location, selection: options, journalAt, seeksJournal: !isNamed };
      return checkFat(place.image, place.found, fatOptionsOf(container, place, context), warn);
    }
    const journal = journalAt(place.offset);
    return checkJournaled(place.image, { repair, signal, onProgress, warn, journal, isNamed });
  };
  const faults = await cleanup.unlessDone(() => abortable(signal, checkAll));
  await cleanup.run();
  if (faults.length === 0) return { status: 'clean', faults };
  return { status: faults.every(({ repaired }) => repaired) ? 'repaired' : 'faulty', faults };
}

/** Unlike a mount, this does not choose among several volumes, or pass over a damaged one. */
async function placeIn(
  container: Container,
  chosen: number | undefined,
  warn: Warn,
): Promise<Place | FatPlace> {
  const { stored, disc } = container;
  if (disc && stored.writable)
    throw new DiscfsError('EROFS', {
      problem: `${stored.name} is an image of CD tracks, which cannot be changed`,
      advice: 'leave out --repair',
    });
  const table = disc ? undefined : await readPartitionTable(stored, warn);
  const partitions =
    chosen === undefined
      ? (table?.partitions ?? []).filter(({ offset }) => offset < stored.size)
      : [partitionNumbered(stored, table, chosen)];
  const places = [];
  for (const partition of partitions) {
    const image = imageOfPartition(stored, partition);
    if (chosen !== undefined || (await looksLikeUdf(image))) places.push({ ...partition, image });
  }
  checkSingle(
    stored,
    places.map(({ number }) => number),
  );
  // A partition that starts at sector 0 stands for the whole drive, whatever size it gives.
  const usual = places.find(({ offset }) => offset > 0) ?? {
    image: disc?.image ?? stored,
    offset: 0,
  };
  // What a mount would not open as FAT is not checked as that.
  const { udf, isoBytes } = await readSignatures(usual.image);
  if (disc || udf || isoBytes !== undefined) return usual;
  const all = await placesIn(container, table, { partition: chosen });
  const fats = await fatPlacesAmong(all, undefined, warn);
  // Formatting leaves an older volume's anchors, so they count only where no FAT is.
  if (usual.offset > 0 && !fats.some(({ offset }) => offset === usual.offset)) return usual;
  checkSingle(
    stored,
    fats.map(({ partition }) => partition),
  );
  return fats.at(0) ?? usual;
}

function checkSingle({ name }: Image, partitions: (number | undefined)[]): void {
  if (partitions.length > 1)
    throw invalid(
      `${name} holds several volumes; choose one with --partition ${partitions.join(' or ')}`,
    );
}

async function looksLikeUdf(image: Image): Promise<boolean> {
  return (await readSignatures(image)).udf || (await headAnchors(image, ANCHOR_BLOCK)).length > 0;
}
