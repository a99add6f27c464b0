// Commands to advise, where another program must take a volume from a raw mount.

import { publicName } from './location.js';

export interface RawPart {
  partition?: number | undefined;
  boot?: number | undefined;
  /** The user's own --offset. */
  skipped?: number | undefined;
}

export function rawNameOf({ partition, boot }: RawPart): string {
  if (boot !== undefined) return `boot${boot}.img`;
  return partition === undefined ? 'image.raw' : `partition${partition}.raw`;
}

/** The options that choose the part. */
export function flagsOf({ partition, boot, skipped }: RawPart): string[] {
  const values = Object.entries({ offset: skipped, partition, boot });
  return values.flatMap(([name, value]) => (value ? [`--${name} ${value}`] : []));
}

/** `command` is run on the part's file, which `after` follows. */
export function rawRecipe(
  location: string,
  part: RawPart,
  writes: boolean,
  command: string,
  after = '',
): string {
  const flags = ['--raw', ...(writes ? ['--rw'] : []), ...flagsOf(part)].join(' ');
  return `discfs mount ${flags} ${publicName(location)} DIR && ${command} DIR/${rawNameOf(part)}${after}`;
}
