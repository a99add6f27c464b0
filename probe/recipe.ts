// Commands to advise, where another program must take a volume from a raw mount.

import { call } from '../base/mentions.js';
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
export function choicesOf({
  partition,
  boot,
  skipped,
}: RawPart): Record<string, number | undefined> {
  return { offset: skipped === 0 ? undefined : skipped, partition, boot };
}

/** `command` is run on the part's file, which `after` follows. */
export function rawRecipe(
  location: string,
  part: RawPart,
  writes: boolean,
  command: string,
  after = '',
): string {
  const options = { raw: true, writable: writes || undefined, ...choicesOf(part) };
  return `${call('mount', [publicName(location), 'DIR'], options)} && ${command} DIR/${rawNameOf(part)}${after}`;
}
