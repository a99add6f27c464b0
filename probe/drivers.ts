// The table of drivers, in order of preference. A driver's code is loaded when it is first tried.

import type { Fault } from '../fs/fault.js';
import type { Maker } from '../fs/maker.js';
import type { Site } from '../fs/site.js';
import type { Volume } from '../fs/volume.js';
import type { Image } from '../image/image.js';
import type { SessionInfo } from '../image/sessions.js';
import { readSignatures } from '../image/signatures.js';
import { VOLUME_OPTIONS, type VolumeOptions } from '../udf/mkfs/options.js';

/** Those of all the drivers' makers. */
export const MAKER_OPTIONS = VOLUME_OPTIONS;
export type MakerOptions = VolumeOptions;

export interface Opened<Info = { type: string }> {
  volume: Volume;
  info: Info;
  /** Absent where a volume has no sessions. */
  listSessions?: () => Promise<SessionInfo[]>;
}

export interface CheckControls {
  signal?: AbortSignal;
  /** Is told how many files and directories have been seen. A repair makes several passes. */
  onProgress?: (done: number, total: number) => void;
}

export interface Driver {
  /** What messages call it. */
  name: string;
  /** Its names for the `type` option, and what messages call each. */
  types: Readonly<Record<string, string>>;
  /** Those of the files that a folder of images takes for such a volume. */
  suffixes: readonly string[];
  /**
   * The file systems of discs come before all others, and may share a place as its sides. They are
   * tried whatever `detect` says, since a later session has no marks at the start.
   */
  isForDiscs?: boolean;
  /** Returns the type that the marks at the start name. It may throw if they are damaged. */
  detect(image: Image): Promise<string | undefined>;
  /** Returns undefined if its volume is not there. The volume is writable if the image is. */
  open(site: Site): Promise<Opened | undefined>;
  /** It repairs if the image is writable. */
  check?(site: Site, controls: CheckControls): Promise<Fault[]>;
  /** Loads what makes its volumes. */
  make?: () => Promise<Maker<MakerOptions>>;
}

const TABLE = [
  {
    name: 'UDF',
    types: { udf: 'UDF' },
    suffixes: ['udf', 'iso', 'img'],
    isForDiscs: true,
    detect: async (image) => ((await readSignatures(image)).udf ? 'udf' : undefined),
    open: async (site) => (await import('./disc-sides.js')).udfOrLaterAt(site),
    async check({ image, journal, seeksJournal, warn }, controls) {
      const { checkJournaled } = await import('../udf/check/journaled.js');
      return checkJournaled(image, {
        ...controls,
        repair: image.writable,
        warn,
        journal,
        isNamed: !seeksJournal,
      });
    },
    make: async () => (await import('../udf/mkfs/maker.js')).udfMaker,
  },
  {
    name: 'ISO 9660',
    types: { iso9660: 'ISO 9660' },
    suffixes: ['iso'],
    isForDiscs: true,
    detect: async (image) =>
      (await readSignatures(image)).isoBytes === undefined ? undefined : 'iso9660',
    open: async (site) => (await import('./disc-sides.js')).isoAt(site),
  },
  {
    name: 'FAT',
    types: { fat: 'FAT', exfat: 'exFAT' },
    suffixes: ['img', 'ima', 'vfd', 'raw'],
    detect: async (image) =>
      (await (await import('../fat/boot.js')).findBoot(image))?.geometry.type,
    open: async (site) => (await import('../fat/fat-driver.js')).fatAt(site),
    check: async (site) => (await import('../fat/fat-driver.js')).checkFatAt(site),
  },
] as const satisfies Driver[];

export const DRIVERS: readonly Driver[] = TABLE;

type Row = (typeof TABLE)[number];
type KeyOf<T> = T extends unknown ? keyof T : never;

export type VolumeType = KeyOf<Row['types']>;
export type VolumeInfo = NonNullable<Awaited<ReturnType<Row['open']>>>['info'];

export function volumeTypes(): VolumeType[] {
  return DRIVERS.flatMap(({ types }) => Object.keys(types) as VolumeType[]);
}

/** What messages call a type. */
export function titleOf(type: string): string {
  return DRIVERS.find(({ types }) => type in types)?.types[type] ?? type;
}
