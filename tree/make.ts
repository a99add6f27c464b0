// Making a UDF volume in a file or on a device, without overwriting anything by accident.

import type { Stats } from 'node:fs';
import { lstat, readFile, rm, stat, truncate, writeFile } from 'node:fs/promises';
import { basename } from 'node:path';
import { codeOf, DiscfsError, failedTo, invalid } from '../base/errors.js';
import { option } from '../base/mentions.js';
import { warnThrough } from '../base/warnings.js';
import type { FileImage } from '../image/local/file-image.js';
import { folderSource } from '../udf/mkfs/folder-source.js';
import { writeVolume } from '../udf/mkfs/format.js';
import { usedRanges } from '../udf/mkfs/output.js';
import { planVolume, type Plan } from '../udf/mkfs/plan.js';
import { settingsOf, type VolumeOptions } from '../udf/mkfs/settings.js';
import { abortable } from '../base/abort.js';
import { Cleanup } from '../base/cleanup.js';
import { ImageSource } from './from-image/image-source.js';
import { bootWarning, labelOf, openOriginal } from './from-image/original.js';
import { bytesOf, MEDIA, overshootOf, playerWarnings, type MediumName } from './media.js';
import { defaultJournalOf } from '../probe/journal-path.js';
import { openFile } from '../probe/busy-file.js';
import type { Reader } from './reader.js';

export interface FormatOptions extends VolumeOptions {
  /**
   * In bytes, rounded down to whole blocks, or a disc's name. By default that of the device or the
   * existing file; but a file made with `from` is then as small as fits, and read-only like a
   * pressed disc.
   */
  size?: number | MediumName;
  /** Overwrite a device, or a file that holds anything but zeros. */
  force?: boolean;
  /** Is told why a disc, a player or 7-Zip would not take the volume. By default, `process.emitWarning`. */
  onWarning?: (message: string) => void;
  /** @internal */
  onUnpacking?: (doneBytes: number, totalBytes: number) => void;
}

type SizedOptions = FormatOptions & { size?: number; original?: Reader };

/** Makes a UDF volume at `image`. A file that it made is removed if it fails or is aborted. */
export function format(image: string, options: FormatOptions = {}): Promise<void> {
  const size = typeof options.size === 'string' ? bytesOf(options.size) : options.size;
  return abortable(options.signal, () => formatAnything(image, { ...options, size }));
}

async function formatAnything(image: string, options: SizedOptions): Promise<void> {
  settingsOf(options);
  if (options.size !== undefined && !(Number.isSafeInteger(options.size) && options.size >= 0))
    throw invalid(`the size is a whole number of bytes, or one of ${MEDIA.join(', ')}`);
  const stats = await stat(image).catch((error: unknown) => {
    if (codeOf(error) === 'ENOENT') return undefined;
    throw failedTo(`open ${image}`, error);
  });
  await using original = await openOriginal(options, stats);
  const all = { ...options, original, label: options.label ?? (original && labelOf(original)) };
  if (!stats) await formatNewFile(image, all);
  else if (stats.isBlockDevice()) await formatDevice(image, stats, all);
  else await formatOldFile(image, all);
}

/** `imagePath` is kept out of a folder's tree. */
function planFor(
  options: SizedOptions,
  size: number | undefined,
  imagePath?: string,
): Promise<Plan> {
  const { from, original } = options;
  if (from === undefined) return planVolume(options, size);
  if (!original) return planVolume(options, size, folderSource(from, imagePath));
  const source = new ImageSource(original, size !== undefined);
  return planVolume(options, size, () => source);
}

async function formatNewFile(path: string, options: SizedOptions): Promise<void> {
  if (options.size === undefined && options.from === undefined) throw needsSize(path);
  const plan = await planFor(options, options.size);
  await warnOfMisfit(plan, options, true);
  const undo = new Cleanup();
  await undo.unlessDone(async () => {
    await changing(path, writeFile(path, '', { flag: 'wx' }));
    undo.add(() => rm(path));
    await removeJournal(path, options);
    await changing(path, truncate(path, sizeOf(plan)));
    await withImage(path, options, (image) => writeVolume(image, plan, options));
  });
}

async function formatOldFile(path: string, options: SizedOptions): Promise<void> {
  const plan = await withImage(path, options, async (image) => {
    if (!options.force && !(await usedRanges(image, 0, image.size, options.signal).next()).done)
      throw needsForce(path);
    const size = options.size ?? (options.from === undefined ? image.size : undefined);
    if (size === 0 && options.size === undefined) throw needsSize(path);
    const planned = await planFor(options, size, path);
    await warnOfMisfit(planned, options, true);
    const keepsSize = options.size === undefined && size !== undefined;
    const newSize = keepsSize ? size : sizeOf(planned);
    await removeJournal(path, options);
    // A size that the host refuses must be found out while the old bytes are still there.
    for (const length of [Math.max(newSize, image.size), 0, newSize])
      await changing(path, truncate(path, length));
    return planned;
  });
  await withImage(path, options, (image) => writeVolume(image, plan, options));
}

function formatDevice(path: string, stats: Stats, options: SizedOptions): Promise<void> {
  return withImage(path, options, async (image) => {
    if (!options.force) throw needsForce(path);
    const sectorSize = await sectorSizeOf(stats);
    const { size = image.size, blockSize = sectorSize } = options;
    if (size > image.size) throw new DiscfsError('ENOSPC', `${path} has only ${image.size} bytes`);
    if (
      blockSize &&
      sectorSize &&
      (options.drive ? blockSize !== sectorSize : blockSize < sectorSize)
    )
      throw invalid(`${path} has ${sectorSize}-byte sectors; use that block size`);
    const plan = await planFor({ ...options, blockSize }, size);
    await warnOfMisfit(plan, options, false);
    await writeVolume(image, plan, options);
  });
}

function sizeOf({ geometry, settings }: Plan): number {
  return geometry.blockCount * settings.blockSize;
}

async function warnOfMisfit(plan: Plan, options: SizedOptions, isFile: boolean): Promise<void> {
  const { from, original, drive, onWarning } = options;
  const warn = warnThrough(onWarning);
  const overshoot = isFile && !drive && overshootOf(sizeOf(plan));
  if (overshoot) warn(overshoot);
  const held = plan.placement.files.flatMap(({ source }) =>
    source.parent === 0 && source.index > 0 ? [basename(source.path)] : [],
  );
  if (from !== undefined) playerWarnings(from, held, plan.settings).forEach(warn);
  const lostBoot = original && (await bootWarning(original));
  if (lostBoot) warn(lostBoot);
  const link = plan.placement.files.find(({ source }) => source.target)?.source;
  if (link)
    warn({
      kind: 'choice',
      problem: `7-Zip cannot open a volume with symbolic links, such as ${link.path}`,
    });
}

/** Holds the image's lock, so a mounted one is refused. */
async function withImage<T>(
  path: string,
  { signal }: FormatOptions,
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
async function sectorSizeOf({ rdev }: Stats): Promise<number | undefined> {
  const major = Math.floor(rdev / 256) % 4096;
  const minor = (rdev % 256) + Math.floor(rdev / 2 ** 20) * 256;
  for (const queue of ['queue', '../queue']) {
    const file = `/sys/dev/block/${major}:${minor}/${queue}/logical_block_size`;
    const size = Number(await readFile(file, 'utf8').catch(() => ''));
    if (size > 0) return size;
  }
  return undefined;
}

/** A journal of the volume that was here would keep the new one from being mounted. */
async function removeJournal(path: string, { force }: FormatOptions): Promise<void> {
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
