// Making a volume in a file or on a device, without overwriting anything by accident.

import { lstat, readFile, rm, truncate, writeFile } from 'node:fs/promises';
import { Cleanup } from '../base/cleanup.js';
import { DiscfsError, failedTo, invalid, noneIf } from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { OptionsOf } from '../base/options.js';
import type { Warn } from '../base/warnings.js';
import type { Maker, MakerControls, PlannedVolume } from '../fs/maker.js';
import type { TreeEntry } from '../fs/tree-source.js';
import type { FileImage } from '../image/local/file-image.js';
import { usedRanges } from '../image/used-ranges.js';
import { defaultJournalOf } from '../probe/journal-path.js';
import { openFile } from '../probe/busy-file.js';
import { DRIVERS, type MakerOptions } from '../probe/drivers.js';
import { bytesOf, MEDIA, overshootOf } from './media.js';
import type { FORMAT } from './options.js';
import { openOriginal } from './original.js';
import { followOnHost } from './sources/host-source.js';

export interface MakeOptions extends OptionsOf<typeof FORMAT>, MakerControls {
  /** @internal */
  onUnpacking?: (doneBytes: number, totalBytes: number) => void;
}

interface MakeJob extends Omit<MakeOptions, 'size'> {
  size: number | undefined;
  /** Scans the files, and says what is amiss with a volume of them. */
  plan: (size: number | undefined, blockSize?: number) => Promise<PlannedVolume>;
}

/** A file that it made is removed if it fails or is aborted. */
export async function makeVolume(path: string, options: MakeOptions, warn: Warn): Promise<void> {
  const { from, drive } = options;
  const maker = await DRIVERS.find((driver) => driver.make)?.make?.();
  if (!maker) throw invalid('no driver makes volumes');
  maker.checkOptions(options);
  const size = typeof options.size === 'string' ? bytesOf(options.size) : options.size;
  if (size !== undefined && !(Number.isSafeInteger(size) && size >= 0))
    throw invalid(`the size is a whole number of bytes, or one of ${MEDIA.join(', ')}`);
  const old = await followOnHost(path)
    .catch(noneIf('ENOENT'))
    .catch((error: unknown) => {
      throw failedTo(`open ${path}`, error);
    });
  await using original =
    from === undefined ? undefined : await openOriginal(from, old, options, warn);
  const label = options.label ?? labelIfUsable(maker, original?.label);
  const isDevice = old?.type === 'block';
  const plan: MakeJob['plan'] = async (bytes, blockSize = options.blockSize) => {
    const tree = await original?.scan(bytes !== undefined);
    options.signal?.throwIfAborted();
    const volume = maker.plan({ ...options, label, blockSize }, bytes, tree);
    const overshoot = !isDevice && !drive && overshootOf(volume.size);
    if (overshoot) warn(overshoot);
    for (const warning of volume.warnings) warn(warning);
    return volume;
  };
  const job = { ...options, size, plan };
  if (!old) await makeNewFile(path, job);
  else if (isDevice) await makeOnDevice(path, old, job);
  else await makeInOldFile(path, job);
}

function labelIfUsable(maker: Maker<MakerOptions>, label: string | undefined): string | undefined {
  try {
    maker.checkOptions({ label });
    return label;
  } catch {
    return undefined;
  }
}

async function makeNewFile(path: string, job: MakeJob): Promise<void> {
  if (job.size === undefined && job.from === undefined) throw needsSize(path);
  const volume = await job.plan(job.size);
  const undo = new Cleanup();
  await undo.unlessDone(async () => {
    await changing(path, writeFile(path, '', { flag: 'wx' }));
    undo.add(() => rm(path));
    await removeJournal(path, job);
    await changing(path, truncate(path, volume.size));
    await withImage(path, job, (image) => volume.write(image));
  });
}

async function makeInOldFile(path: string, job: MakeJob): Promise<void> {
  const volume = await withImage(path, job, async (image) => {
    if (!job.force && !(await usedRanges(image, 0, image.size, job.signal).next()).done)
      throw needsForce(path);
    const keepsSize = job.size === undefined && job.from === undefined;
    if (keepsSize && image.size === 0) throw needsSize(path);
    const planned = await job.plan(keepsSize ? image.size : job.size);
    const newSize = keepsSize ? image.size : planned.size;
    await removeJournal(path, job);
    // A size that the host refuses must be found out while the old bytes are still there.
    for (const length of [Math.max(newSize, image.size), 0, newSize])
      await changing(path, truncate(path, length));
    return planned;
  });
  await withImage(path, job, (image) => volume.write(image));
}

function makeOnDevice(path: string, device: TreeEntry, job: MakeJob): Promise<void> {
  return withImage(path, job, async (image) => {
    if (!job.force) throw needsForce(path);
    const sectorSize = await sectorSizeOf(device);
    const { size = image.size, blockSize = sectorSize } = job;
    if (size > image.size) throw new DiscfsError('ENOSPC', `${path} has only ${image.size} bytes`);
    if (blockSize && sectorSize && (job.drive ? blockSize !== sectorSize : blockSize < sectorSize))
      throw invalid(`${path} has ${sectorSize}-byte sectors; use that block size`);
    await (await job.plan(size, blockSize)).write(image);
  });
}

/** Holds the image's lock, so a mounted one is refused. */
async function withImage<T>(
  path: string,
  { signal }: MakeJob,
  work: (image: FileImage) => Promise<T>,
): Promise<T> {
  const image = await openFile(path, { writable: true, signal });
  try {
    return await work(image);
  } finally {
    await image.close();
  }
}

/** A partition's sectors are its disk's. */
async function sectorSizeOf({ device }: TreeEntry): Promise<number | undefined> {
  if (!device) return undefined;
  for (const queue of ['queue', '../queue']) {
    const file = `/sys/dev/block/${device.major}:${device.minor}/${queue}/logical_block_size`;
    const size = Number(await readFile(file, 'utf8').catch(() => ''));
    if (size > 0) return size;
  }
  return undefined;
}

/** A journal of the volume that was here would keep the new one from being mounted. */
async function removeJournal(path: string, { force }: MakeJob): Promise<void> {
  const journal = await defaultJournalOf(path);
  if (journal === undefined || !(await lstat(journal).catch(() => undefined))) return;
  if (!force)
    throw new DiscfsError(
      'EEXIST',
      `${journal} is left from an earlier volume; use ${option('force', true)} to remove it`,
    );
  await changing(journal, rm(journal));
}

function changing(path: string, work: Promise<void>): Promise<void> {
  return work.catch((error: unknown) => {
    throw failedTo(`write ${path}`, error);
  });
}

function needsForce(path: string): DiscfsError {
  return new DiscfsError(
    'EEXIST',
    `${path} already exists; use ${option('force', true)} to overwrite it`,
  );
}

function needsSize(path: string): DiscfsError {
  return invalid(`${path} has no size; give ${option('size')} or ${option('from')}`);
}
