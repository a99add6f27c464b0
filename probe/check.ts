// Checking and repairing the volume that a mount would show.

import { abortable } from '../base/abort.js';
import { Cleanup } from '../base/cleanup.js';
import { DiscfsError, invalid, isUnusable, UnchangeableError } from '../base/errors.js';
import { option } from '../base/mentions.js';
import { pick, type OptionsOf } from '../base/options.js';
import type { Warn } from '../base/warnings.js';
import type { Fault } from '../fs/fault.js';
import type { Site } from '../fs/site.js';
import { ForwardingImage } from '../image/forwarding-image.js';
import type { Container } from './container.js';
import { beginSearch } from './disc.js';
import { DRIVERS, type CheckControls, type Driver } from './drivers.js';
import { anyPartitionOf, tableOf } from './find-volume.js';
import { CHECK, type DiscOptions } from './options.js';
import { chooseVolume, sitesIn, type Search } from './search.js';

/** Only the search uses this cache. A check has its own. */
const CACHE_BYTES = 4 * 2 ** 20;

export interface CheckImageOptions extends OptionsOf<typeof CHECK>, CheckControls {
  /** @internal */
  onUnpacking?: DiscOptions['onUnpacking'];
}

export interface CheckResult {
  /** "faulty" if any fault is left. */
  status: 'clean' | 'repaired' | 'faulty';
  /** The first thousand faults, and then one that counts the rest. */
  faults: Fault[];
}

export async function checkImage(
  location: string,
  options: CheckImageOptions,
  warn: Warn,
): Promise<CheckResult> {
  const { repair, onProgress, onUnpacking } = options;
  const chosen = pick(options, ...(Object.keys(CHECK) as (keyof typeof CHECK)[]));
  const cleanup = new Cleanup();
  const checkAll = async (signal?: AbortSignal): Promise<Fault[]> => {
    const all = { ...chosen, writable: repair, signal, onUnpacking };
    const { container, search } = await beginSearch(location, all, warn, cleanup, {
      maxPageBytes: CACHE_BYTES,
    });
    return checkVolumeIn(container, search, { signal, onProgress });
  };
  const faults = await cleanup
    .unlessDone(() => abortable(options.signal, checkAll))
    .catch((error: unknown) => {
      if (!(error instanceof UnchangeableError)) throw error;
      throw new DiscfsError('EROFS', {
        ...DiscfsError.partsOf(error),
        advice: `leave out ${option('repair', true)}`,
      });
    });
  await cleanup.run();
  if (faults.length === 0) return { status: 'clean', faults };
  return { status: faults.every(({ repaired }) => repaired) ? 'repaired' : 'faulty', faults };
}

/** Unlike a mount, this does not choose among several volumes, or pass over a damaged one. */
async function checkVolumeIn(
  container: Container,
  search: Search,
  controls: CheckControls,
): Promise<Fault[]> {
  const sites = await sitesIn(container, await tableOf(container, search), search);
  const [first] = sites;
  const { type } = first;
  // The boot partition of a disc that cannot be checked must not pass for the disc.
  let isDisc = false;
  for (const driver of type ? [] : DRIVERS)
    if (driver.isForDiscs && !driver.check) isDisc ||= Boolean(await driver.detect(first.image));
  const drivers = DRIVERS.filter((driver) => driver.check && (!isDisc || driver.isForDiscs));
  const choice = await chooseVolume(container, sites, drivers, async (driver, site) =>
    !driver.isForDiscs || (await isThere(driver, site)) ? driver : undefined,
  );
  if (choice && choice.others.length > 0) {
    const partitions = anyPartitionOf([choice.site.partition ?? 0, ...choice.others]);
    throw invalid(`${container.stored.name} holds several volumes; choose one with ${partitions}`);
  }
  if (choice?.found.check) return choice.found.check(choice.site, controls);

  // The first driver says what is there instead, or makes what it can of a ruin.
  const driver = drivers.find(({ types }) => type === undefined || type in types);
  if (!driver?.check) throw invalid(`a volume of the type ${String(type)} cannot be checked`);
  return driver.check(first, controls).catch((error: unknown) => {
    if (!isDisc || !(error instanceof DiscfsError) || error.code !== 'EINVAL') throw error;
    const advice = `a volume within it is chosen with ${option('boot', 'N')} or ${option('partition', 'N')}`;
    throw invalid({ problem: error.message, advice });
  });
}

/** A volume that is too damaged to open is there all the same. */
async function isThere(driver: Driver, site: Site): Promise<boolean> {
  const image = new ForwardingImage(site.image, false);
  try {
    const opened = await driver.open({ ...site, image, journal: undefined, warn: () => undefined });
    await opened?.volume.close();
    return opened !== undefined;
  } catch (error) {
    if (isUnusable(error)) return true;
    throw error;
  }
}
