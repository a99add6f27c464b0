// Trying the drivers on an image's places. Every command finds its volume by these rules.

import { isUnusable } from '../base/errors.js';
import { call } from '../base/mentions.js';
import { pick } from '../base/options.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { JournalStore } from '../fs/journal/store.js';
import type { Site } from '../fs/site.js';
import { foreignVolumeIn } from '../image/guess-format.js';
import type { PartitionTable } from '../image/partition-table.js';
import { isUrl } from '../image/remote/address.js';
import type { Container, Unwrapping } from './container.js';
import type { Driver } from './drivers.js';
import { publicName } from './location.js';
import type { Selection } from './options.js';
import { placeOfBoot, placesIn, type Place } from './places.js';
import { choicesOf, rawRecipe } from './recipe.js';

export interface Search extends Unwrapping {
  cache: CacheManager;
  /** The image as the user named it. */
  location: string;
  selection: Selection & { umask?: number };
  /** Returns the journal of a volume that starts so many bytes into the stored image. */
  journalAt(offset: number): JournalStore | undefined;
  seeksJournal: boolean;
}

type PlacedSite = Site & Place;

/** Returns undefined unless the driver's volume is there. */
type Attempt<T> = (driver: Driver, site: Site) => Promise<T | undefined>;

interface Trial<T> {
  site: PlacedSite;
  attempt: () => Promise<T | undefined>;
  /** What to say if it is taken in place of something damaged. */
  advice?: string;
}

interface Choice<T> {
  found: T;
  site: PlacedSite;
  /** The later partitions that could have been chosen. */
  others: number[];
}

/** Returns the places to try, in order. There is at least one. */
export async function sitesIn(
  container: Container,
  table: PartitionTable | undefined,
  search: Search,
): Promise<PlacedSite[]> {
  const { cache, warn, location, selection, seeksJournal } = search;
  const { kind, compression, disc } = container;
  const places =
    selection.boot === undefined
      ? await placesIn(container, table, selection)
      : [await placeOfBoot(container, selection.boot, cache, warn)];
  return places.map((place) => {
    const part = { ...place, skipped: selection.offset };
    return {
      ...pick(selection, 'type', 'session', 'charset', 'ignoreCase', 'umask'),
      ...place,
      cache,
      warn,
      journal: disc ? undefined : search.journalAt(place.offset),
      seeksJournal,
      repairCommand: call('check', [location], { repair: true, ...choicesOf(part) }),
      howToRun(command, writes) {
        if (compression ?? disc ?? isUrl(location))
          return `run ${command} on a plain copy of the volume`;
        const isWholeFile = kind === 'plain' && place.offset === 0 && !selection.offset;
        return `run: ${isWholeFile ? `${command} ${publicName(location)}` : rawRecipe(location, part, writes, command)}`;
      },
    };
  });
}

/** A disc's file system, wherever it is, comes before any other. Those then go by their order. */
export async function chooseVolume<T>(
  { disc }: Container,
  sites: PlacedSite[],
  drivers: readonly Driver[],
  attempt: Attempt<T>,
): Promise<Choice<T> | undefined> {
  const [{ type, boot }] = sites;
  const isWanted = ({ types }: Driver): boolean => type === undefined || type in types;
  const sides = drivers.filter(({ isForDiscs }) => isForDiscs);
  const firstSideAt = async (site: PlacedSite): Promise<T | undefined> => {
    const trials = sides.filter(isWanted).map((driver) => ({
      site,
      attempt: () => attempt(driver, site),
      advice: `showing its ${driver.name} side, which may hold less`,
    }));
    return (await firstOf(trials))?.found;
  };
  const side = await firstOf(sites.map((site) => ({ site, attempt: () => firstSideAt(site) })));
  if (side) {
    const others = [];
    for (const { image, partition } of sitesAfter(side.site, sites)) {
      const types = await Promise.all(
        sides.map((driver) => driver.detect(image).catch(() => undefined)),
      );
      if (types.some(Boolean)) others.push(partition);
    }
    return { ...side, others };
  }
  if (disc && boot === undefined) return undefined;
  for (const driver of drivers.filter((one) => !one.isForDiscs && isWanted(one))) {
    const held = await sitesHolding(driver, sites);
    const first = await firstOf(
      held.map((site) => ({ site, attempt: () => attempt(driver, site) })),
    );
    if (first)
      return { ...first, others: sitesAfter(first.site, held).map(({ partition }) => partition) };
  }
  return undefined;
}

function sitesAfter(
  { partition: chosen = Infinity }: Place,
  sites: Place[],
): (Place & { partition: number })[] {
  return sites.filter(
    (site): site is Place & { partition: number } => (site.partition ?? 0) > chosen,
  );
}

/** A reader passes over what is unusable, and warns of it if something else is found. A writer stops. */
async function firstOf<T>(trials: Trial<T>[]): Promise<Omit<Choice<T>, 'others'> | undefined> {
  let fault: Error | undefined;
  for (const { site, attempt, advice = `showing the volume in ${site.image.name}` } of trials) {
    const found = await attempt().catch((error: unknown) => {
      if (!isUnusable(error) || site.image.writable) throw error;
      fault ??= error;
      return undefined;
    });
    if (found === undefined) continue;
    if (fault) site.warn({ kind: 'damage', problem: fault.message, advice });
    return { found, site };
  }
  if (fault) throw fault;
  return undefined;
}

/** Returns the sites that have the driver's marks. A damaged one is passed over if another is sound. */
async function sitesHolding(driver: Driver, sites: PlacedSite[]): Promise<PlacedSite[]> {
  const parts = sites.filter(({ partition }) => partition !== undefined);
  const held: PlacedSite[] = [];
  let fault: Error | undefined;
  let hasOthers = false;
  for (const site of [...parts, ...sites.filter((one) => !parts.includes(one))]) {
    // Partitioning leaves the marks of a volume that took the whole disk in the first sector.
    // A writer must not trust them even where it cannot tell what the partitions hold.
    const isStale = hasOthers || (parts.length > 0 && site.image.writable);
    if (site.partition === undefined && isStale) break;
    const type = await driver.detect(site.image).catch((error: unknown) => {
      if (!isUnusable(error)) throw error;
      fault ??= error;
      return undefined;
    });
    if (type && type === (site.type ?? type)) held.push(site);
    hasOthers ||= type !== undefined || (await foreignVolumeIn(site.image)) !== undefined;
  }
  if (fault && (held.length === 0 || held[0].image.writable)) throw fault;
  if (fault) held[0].warn({ kind: 'damage', problem: fault.message });
  return held;
}
