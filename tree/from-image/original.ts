// Opening the image that a new volume is to be a copy of.

import type { Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { codeOf, DiscfsError, invalid } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import { warnThrough, type Warning } from '../../base/warnings.js';
import { isUrl } from '../../image/remote/address.js';
import { settingsOf } from '../../udf/mkfs/settings.js';
import type { FormatOptions } from '../make.js';
import { bootImagesOf } from '../../probe/boot-images.js';
import { Reader } from '../reader.js';

/** Returns undefined unless `from` is an image. `target` is what is about to be overwritten. */
export async function openOriginal(
  { from, signal, onWarning, onUnpacking }: FormatOptions,
  target: Stats | undefined,
): Promise<Reader | undefined> {
  if (from === undefined) return undefined;
  const stats = await stat(from).catch(() => undefined);
  if (stats ? stats.isDirectory() : !isUrl(from)) return undefined;
  if (stats && stats.dev === target?.dev && stats.ino === target.ino)
    throw invalid(`${from} cannot be made from itself; give the copy another name`);
  const warn = warnThrough(onWarning);
  // A reader's advice names options that mkfs does not have.
  const advice = `to copy another part of it, mount that and give ${option('from')} the mount point`;
  const opening = Reader.open(from, { signal, onUnpacking }, (warning) =>
    warn(warning.kind === 'choice' ? { ...warning, advice } : warning),
  );
  return opening.catch((cause: unknown) => {
    // Programs know this code for a source that is no folder.
    if (codeOf(cause) !== 'EINVAL') throw cause;
    throw new DiscfsError('ENOTDIR', { problem: DiscfsError.partsOf(cause).problem }, { cause });
  });
}

/** Returns the original's label, if a UDF volume can have it. */
export function labelOf({ disc }: Reader): string | undefined {
  try {
    return settingsOf({ label: disc.info.label }).label;
  } catch {
    return undefined;
  }
}

/** It is only advice, so a boot catalogue that cannot be read is passed over. */
export async function bootWarning({ disc }: Reader): Promise<Warning | undefined> {
  if (!disc.container) return undefined;
  const images = await bootImagesOf(disc.container, disc.cache, () => undefined).catch(() => []);
  if (images.length === 0) return undefined;
  const problem = `the boot records of ${disc.image.name} are not carried over, so the copy will not boot`;
  return { kind: 'choice', problem };
}
