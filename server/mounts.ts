// The mounts that exist. Nothing here looks inside one, so a hung server holds nothing up.

import { DiscfsError, invalid } from '../base/errors.js';
import { isDead } from '../fuse/kernel-mount.js';
import {
  FILE_SYSTEM_TYPE,
  mountAt,
  mountTable,
  type MountEntry,
} from '../image/local/mount-table.js';
import { realPath } from '../image/local/host-paths.js';
import { isUrl } from '../image/remote/address.js';
import { publicName } from '../probe/location.js';
import { findMount, hasServer } from './control/client.js';

/** Scripts read it as JSON, so a field may be added but never changed. */
export interface ListedMount {
  source: string;
  directory: string;
  writable: boolean;
  /** False once its server has died. */
  alive: boolean;
}

function mountsOf(isWanted: (userId: number | undefined) => boolean): MountEntry[] {
  return mountTable().filter(({ type, userId }) => type === FILE_SYSTEM_TYPE && isWanted(userId));
}

/** This user's, oldest first. */
export function listMounts(): Promise<ListedMount[]> {
  return Promise.all(
    mountsOf((userId) => userId === process.getuid?.()).map(async (entry) => ({
      source: entry.source,
      directory: entry.directory,
      writable: entry.isWritable,
      alive: hasServer(entry) || !(await isDead(entry)),
    })),
  );
}

/** Finds the mount on the directory `name`, or else the one mount of the image `name`. */
export async function findMountOrImage(name: string): Promise<MountEntry> {
  let failure: unknown = invalid(`${publicName(name)} is not mounted`);
  try {
    if (!isUrl(name)) return await findMount(name);
  } catch (error) {
    failure = error;
  }
  const found = await mountsOfImage(name);
  if (found.length === 0) throw failure;
  const directories = found.map(({ directory }) => directory);
  if (found.length > 1)
    throw invalid(
      `${publicName(name)} is mounted on ${directories.join(' and ')}; name one of those`,
    );
  if (mountAt(directories[0])?.device !== found[0].device)
    throw new DiscfsError('EBUSY', `something else is mounted over ${directories[0]}`);
  return found[0];
}

async function mountsOfImage(image: string): Promise<MountEntry[]> {
  const user = process.getuid?.();
  const mounts = mountsOf((userId) => user === 0 || userId === user);
  const exact = mounts.filter(({ source }) => source === publicName(image));
  const real = exact.length > 0 ? undefined : await realPath(image).catch(() => undefined);
  if (real === undefined) return exact;
  // It may have been mounted by way of a link.
  const sources = await Promise.all(mounts.map(({ source }) => realPath(source).catch(() => '')));
  return mounts.filter((_, index) => sources[index] === real);
}
