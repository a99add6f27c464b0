// The options of opening an image.

import { invalid } from '../base/errors.js';
import { option } from '../base/mentions.js';
import {
  checkOptions,
  isWholeFrom,
  pick,
  type Declarations,
  type OptionsOf,
} from '../base/options.js';
import { decoderFor } from '../image/charset.js';
import { volumeTypes } from './drivers.js';

const DAY_MS = 24 * 60 * 60 * 1000;

/** Which part of an image is meant, and how to read it. */
export const SELECTION = {
  raw: {
    kind: 'switch',
    help: 'show the image, its partitions, boot images and tracks as plain files',
  },
  type: {
    get choices() {
      return volumeTypes();
    },
    help: 'read only this file system; by default the first of these that is there',
  },
  partition: {
    kind: 'ordinal',
    help: 'use this partition, as Linux numbers them (default: the first with a volume)',
    rule: [isWholeFrom(1), 'partitions are numbered from 1'],
  },
  boot: {
    kind: 'ordinal',
    help: 'use this El Torito boot image, and not the disc around it',
    rule: [isWholeFrom(1), 'boot images are numbered from 1'],
  },
  session: {
    kind: 'ordinal',
    help: 'read this session (default: the last)',
    rule: [isWholeFrom(1), 'sessions are numbered from 1'],
  },
  offset: {
    kind: 'size',
    value: 'BYTES',
    help: 'skip this much of the image, such as 1M',
    rule: [isWholeFrom(0), 'the offset is a whole number of bytes'],
  },
  charset: {
    kind: 'text',
    value: 'NAME',
    o: ['charset'],
    help: 'the encoding of names that are not Unicode, such as cp850 or shift_jis',
  },
  ignoreCase: { kind: 'switch', help: 'find a name in any case, unless one matches exactly' },
  /** Whether a raw sector must match its checksum and address. By default it must. */
  verify: {
    kind: 'switch',
    isOn: true,
    help: 'read raw sectors whose checksums are wrong, as after a patch',
  },
} as const satisfies Declarations;

/** How an image is reached. */
export const SOURCE = {
  /** Sent with each request to the URL's own origin, and to no other. */
  headers: {
    kind: 'headers',
    flag: 'header',
    help: 'for a URL: send "Name: value", or each line of @FILE; may be repeated',
  },
  /** How long an HTTP server may be silent before the request is tried again; 10,000 by default. */
  timeoutMs: {
    kind: 'duration',
    flag: 'timeout',
    help: 'how long a server may be silent (default: 10)',
    rule: [(ms: number) => ms >= 1 && ms <= DAY_MS, 'the timeout is from 1 ms to a day'],
  },
  retries: {
    kind: 'number',
    help: 'further tries of a failed request (default: 5)',
    rule: [
      (count: number) => Number.isInteger(count) && count >= 0,
      'retries are a whole number, 0 or more',
    ],
  },
  ignoreEtag: {
    kind: 'switch',
    help: 'go by size and date, for balanced servers whose ETags differ',
  },
  cacheDir: {
    kind: 'text',
    value: 'DIR',
    help: 'keep what is read or unpacked in DIR, for later runs too',
    rule: [(path: string) => path !== '', 'the cache directory needs a name'],
  },
  cacheDirSize: {
    kind: 'size',
    help: 'the most that DIR holds, for all images together (default: 10G)',
    rule: [(bytes: number) => bytes >= 4 * 2 ** 20, 'the cache directory needs 4M or more'],
  },
} as const satisfies Declarations;

export const DISC = {
  writable: { kind: 'switch', flag: 'rw', o: ['rw', 'ro'], help: 'allow writing' },
  journal: {
    kind: 'text',
    value: 'PATH',
    help: 'where the journal is (default: IMAGE.journal; a device has none)',
  },
  cacheSize: {
    kind: 'size',
    help: 'memory for cached data, such as 256M (default: an eighth of what is free, from 16M to 1G; less without a mount)',
  },
  cachePolicy: {
    choices: ['arc', 'lru'],
    value: 'POLICY',
    help: 'which pages give way (default: arc)',
  },
  trace: { kind: 'text', value: 'FILE', help: "record the Cache Manager's calls in FILE" },
} as const satisfies Declarations;

export const CHECK = {
  repair: {
    kind: 'switch',
    help: 'repair the faults that it can; files without a name go to /lost+found',
  },
  ...pick(DISC, 'journal'),
  ...pick(SELECTION, 'type', 'partition', 'boot', 'offset'),
} as const satisfies Declarations;

export interface Selection extends OptionsOf<typeof SELECTION> {
  /** @internal A raw view shows every disc as disc.iso, or disc.bin and disc.cue, however it is stored. */
  showsUnpacked?: boolean;
}

export interface DiscOptions extends Selection, OptionsOf<typeof SOURCE & typeof DISC> {
  /** Cancels the opening. Once that is done, it has no effect. */
  signal?: AbortSignal;
  /** @internal The most threads to decode on. */
  decoderThreads?: number;
  /** @internal Is told how far the pass that unpacks an image has got. */
  onUnpacking?: (doneBytes: number, totalBytes: number) => void;
}

export function checkDiscOptions(options: DiscOptions): void {
  checkOptions({ ...SELECTION, ...SOURCE }, options);
  const { raw, type, partition, boot, session, charset, ignoreCase, writable, cacheDir } = options;
  const writing = option('writable', true);
  if (charset !== undefined) decoderFor(charset);
  if (boot !== undefined && (partition ?? session) !== undefined)
    throw invalid(
      `${option('boot')} chooses the volume; leave out ${option('partition')} and ${option('session')}`,
    );
  if (raw && (type ?? session) !== undefined)
    throw invalid(
      `${option('raw', true)} reads no file system; leave out ${option('type')} and ${option('session')}`,
    );
  if (ignoreCase && writable)
    throw invalid({
      problem: `${option('ignoreCase', true)} is only for reading`,
      advice: `leave it out, or ${writing}`,
    });
  if (cacheDir !== undefined && writable)
    throw invalid({
      problem: `${option('cacheDir')} is for reading`,
      advice: `leave out ${writing}`,
    });
  if (cacheDir === undefined && options.cacheDirSize !== undefined)
    throw invalid(`${option('cacheDirSize')} needs ${option('cacheDir')}`);
}
