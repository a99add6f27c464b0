// The driver's entry: from an image to a volume.

import { damaged, DamageError, UnchangeableError } from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { Warn } from '../base/warnings.js';
import { BlockCache } from '../ccm/blocks/block-cache.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { Volume } from '../fs/volume.js';
import type { Image } from '../image/image.js';
import type { SectorViews } from '../image/sector-views.js';
import { cutShortWarning, noSuchSession, type SessionInfo } from '../image/sessions.js';
import { bestHierarchy } from './best-hierarchy.js';
import { labelOf } from './descriptors.js';
import type { Hierarchy } from './hierarchy.js';
import { IsoVolume } from './iso-volume.js';
import { SECTOR_BYTES } from './layouts.js';
import { nameDecoderFor } from './names.js';
import { endOf, findSessions, type FoundSession, type SessionHints } from './sessions.js';

/** Directories lie together, so a miss brings in its neighbours. */
const CLUSTER_SECTORS = 32;

export interface IsoInfo {
  type: 'iso9660';
  label: string;
  /** ISO 9660 has none; it is here so that every volume's description has the field. */
  revision: null;
  blockSize: number;
  blocks: number;
  names: Hierarchy['names'];
  created: string | null;
  writer: string;
}

export interface IsoOptions extends SessionHints {
  /** From 1. By default the last. */
  session?: number;
  sectors?: SectorViews;
  /** The encoding of names that are not Unicode. */
  charset?: string;
  ignoreCase?: boolean;
}

/** Undefined if the image holds no ISO 9660. Throws if it does, but that cannot be used. */
export async function openIso9660(
  image: Image,
  cache: CacheManager,
  options: IsoOptions,
  warn: Warn,
): Promise<{ volume: Volume; info: IsoInfo } | undefined> {
  const sessions = await findSessions(image, options);
  if (sessions.length === 0) return undefined;
  if (image.writable)
    throw new UnchangeableError({
      problem: `${image.name} holds ISO 9660, which cannot be changed`,
      advice: `leave out ${option('writable', true)}, or add ${option('raw', true)} to write its bytes`,
    });
  const wanted = options.session ?? sessions.length;
  if (wanted > sessions.length) throw noSuchSession(image, wanted, sessions.length);

  const blocks = new BlockCache(cache, image, {
    blockSize: SECTOR_BYTES,
    mode: 'read-only',
    packetBlocks: CLUSTER_SECTORS,
  });
  const decode = nameDecoderFor(options.charset, warn);
  const context = { image, blocks, decode, ignoresCase: options.ignoreCase ?? false, warn };
  let fault: DamageError | undefined;
  for (let number = wanted; number >= (options.session ?? 1); number--) {
    const session = sessions[number - 1];
    const end = endOf(session) * SECTOR_BYTES;
    if (end > image.size) warn(cutShortWarning(image, end));
    try {
      const hierarchy = await bestHierarchy(context, session.descriptors);
      if (fault)
        warn({
          kind: 'damage',
          problem: `the last session is unusable (${fault.message})`,
          advice: `showing session ${number}`,
        });
      const info = infoOf(session, hierarchy, options);
      return { volume: new IsoVolume(hierarchy, info.blocks, options.sectors), info };
    } catch (error) {
      if (!(error instanceof DamageError)) {
        await blocks.close();
        throw error;
      }
      fault ??= error;
    }
  }
  await blocks.close();
  throw damaged(`the ISO 9660 volume in ${image.name} is unusable: ${fault?.message ?? ''}`);
}

export interface IsoSession extends SessionInfo {
  start: number;
  /** Offset of its root directory into the image, in bytes. */
  root: number;
  created: number;
}

export async function listIsoSessions(image: Image, options: IsoOptions): Promise<IsoSession[]> {
  return (await findSessions(image, options)).map((session, index) => {
    const { start, descriptors } = session;
    const { root, created } = descriptors[0];
    return { number: index + 1, start, label: labelIn(session, options), root, created };
  });
}

function labelIn({ descriptors }: FoundSession, { charset }: IsoOptions): string {
  return labelOf(
    descriptors,
    nameDecoderFor(charset, () => undefined),
  );
}

function infoOf(
  session: FoundSession,
  { blockSize, names }: Hierarchy,
  options: IsoOptions,
): IsoInfo {
  const { created, writer } = session.descriptors[0];
  return {
    type: 'iso9660',
    label: labelIn(session, options),
    revision: null,
    blockSize,
    blocks: (endOf(session) * SECTOR_BYTES) / blockSize,
    names,
    created: created === 0 ? null : new Date(created / 1000).toISOString(),
    writer,
  };
}
