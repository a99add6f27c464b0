// Finds the volume in an image: the block size, a usable anchor, the last session, the root.

import {
  asError,
  damaged,
  DamageError,
  isUnusable,
  noneIfUnusable,
  reasonOf,
  UnchangeableError,
  UnsupportedError,
} from '../base/errors.js';
import { option } from '../base/mentions.js';
import type { Warn } from '../base/warnings.js';
import type { CacheManager } from '../ccm/cache-manager.js';
import type { Image } from '../image/image.js';
import { sliceOf } from '../image/joined-image.js';
import { otherOccupant } from '../image/occupant.js';
import { cutShortWarning, noSuchSession, type SessionInfo } from '../image/sessions.js';
import { readSignatures } from '../image/signatures.js';
import { headAnchors, recognitionIdentifiers, tailAnchors, type Anchor } from './anchors.js';
import { FileType } from './format/file-layouts.js';
import { BLOCK_SIZES } from './format/volume-layouts.js';
import type { LogicalVolume } from './logical-volume.js';
import { Medium } from './medium.js';
import { loadPartitions } from './partitions/load.js';
import { allSessions, lastAnchor, laterSession, startOf } from './sessions.js';
import { readFileSet, type FileSet } from './structures/file-set.js';
import { readFileEntry } from './structures/icb.js';
import { readIntegrity, type Integrity } from './structures/integrity.js';
import {
  hasVat,
  partitionsEnd,
  readVolumeDescriptors,
  type VolumeDescriptors,
} from './volume-descriptors.js';

/** A volume's fixed structures, read and verified. */
export interface Structure {
  descriptors: VolumeDescriptors;
  volume: LogicalVolume;
  fileSet: FileSet;
  integrity: Integrity | undefined;
}

export interface SearchOptions {
  /** From 1. By default the last. */
  session?: number;
  /** Read what is left of a volume that something else has been written over. */
  readsRemnants?: boolean;
  /** Read a descriptor whose CRC cannot be checked. Not for a writer or a check. */
  skipsLongCrcs?: boolean;
}

/** Makes what is wanted of a volume, given its first session. */
type Use<T> = (first: VolumeDescriptors) => Promise<T>;

/** Undefined if nothing in the image says UDF. Throws if something does, but it cannot be used. */
export function findVolume(
  image: Image,
  cache: CacheManager,
  warn: Warn,
  options: SearchOptions = {},
): Promise<Structure | undefined> {
  return new VolumeSearch(image, cache, warn, options).volume();
}

interface UdfSession extends SessionInfo {
  /** Where its partitions end, in bytes. */
  end: number;
}

/** Empty where they cannot be told. */
export function listUdfSessions(image: Image, cache: CacheManager): Promise<UdfSession[]> {
  return new VolumeSearch(image, cache, () => undefined, {}).sessions();
}

/** Reads the volume that `descriptors` describe, as far as the pointer to its root. */
export async function loadStructure(
  medium: Medium,
  descriptors: VolumeDescriptors,
): Promise<Structure> {
  const volume = await loadPartitions(medium, descriptors);
  return {
    descriptors,
    volume,
    fileSet: await readFileSet(volume, descriptors.logical.fileSet),
    integrity: await readIntegrity(medium, descriptors.logical.integrity),
  };
}

class VolumeSearch {
  /** By block size. */
  private readonly media = new Map<number, Medium>();
  /** The media that were cut to end where a later session starts. */
  private readonly shortened: Medium[] = [];
  private readonly tried = new Set<string>();
  /** The first thing that went wrong. */
  private failure: Error | undefined = undefined;
  /** A place for an anchor could not be read. Another anchor may lead to the same volume. */
  private unreadAnchor: Error | undefined = undefined;

  constructor(
    private readonly image: Image,
    private readonly cache: CacheManager,
    private readonly warn: Warn,
    private readonly options: SearchOptions,
  ) {}

  async volume(): Promise<Structure | undefined> {
    const { image } = this;
    const { session } = this.options;
    let found: Structure | undefined;
    try {
      found = await this.search((first) =>
        session === undefined ? this.loadLastSession(first) : this.loadSession(first, session),
      );
    } finally {
      await this.closeMedia(found?.volume.medium);
    }
    if (found) return found;
    const { failure: cause, unreadAnchor } = this;
    if (unreadAnchor && (cause ?? (await readSignatures(image)).udf)) throw unreadAnchor;
    if (!cause) return undefined;
    const message = `the UDF volume in ${image.name} is unusable: ${cause.message}`;
    throw cause instanceof DamageError
      ? new DamageError('EIO', message, { cause })
      : new UnsupportedError(message, { cause });
  }

  async sessions(): Promise<UdfSession[]> {
    const describe = async (first: VolumeDescriptors): Promise<UdfSession[]> => {
      const medium = this.mediumFor(first.anchor);
      const sessions: UdfSession[] = [];
      for (const session of await allSessions(medium, first)) {
        const label = session.logical.label || (session.primary?.label ?? '');
        const start = (await startOf(this.image, session.anchor)) ?? (session === first ? 0 : null);
        const end = partitionsEnd(session) * medium.blockSize;
        sessions.push({ number: sessions.length + 1, start, label, end });
      }
      return sessions;
    };
    try {
      return (await this.search(describe)) ?? [];
    } finally {
      await this.closeMedia();
    }
  }

  /** Tries the anchors, the likeliest first, until `use` can make something of one. */
  private async search<T>(use: Use<T>): Promise<T | undefined> {
    const { image } = this;
    const atHead =
      (await this.tryAnchors(await this.current(headAnchors(image, 256), 'head'), use)) ??
      (await this.tryAnchors(await this.current(headAnchors(image, 512), 'head'), use));
    if (atHead) return atHead;
    const atTail = await this.tryTail(use);
    if (atTail)
      this.warn({
        kind: 'irregular',
        problem: `${image.name} has no usable anchor at block 256`,
        advice: 'using the one at its end',
      });
    return atTail;
  }

  private async tryTail<T>(use: Use<T>): Promise<T | undefined> {
    const { image } = this;
    const found = await this.tryAnchors(await this.current(tailAnchors(image), 'tail'), use);
    if (found) return found;
    if (!(await recognitionIdentifiers(image)).some((name) => name.startsWith('NSR0')))
      return undefined;
    for (const blockSize of [2048, ...BLOCK_SIZES.filter((size) => size !== 2048)]) {
      const anchor = await lastAnchor({ image, blockSize }, 0);
      const beforePadding =
        anchor && (await this.tryAnchors(await this.current([anchor], 'tail'), use));
      if (beforePadding) return beforePadding;
    }
    this.failure ??= damaged('it has no anchor; the image may be cut short');
    return undefined;
  }

  /** The anchors that are not remnants. A volume whose start is all there is none. */
  private async current(
    finding: Anchor[] | Promise<Anchor[]>,
    where: 'head' | 'tail',
  ): Promise<Anchor[]> {
    const { image } = this;
    const anchors = await Promise.resolve(finding).catch((error: unknown) => {
      if (image.writable) throw error;
      this.unreadAnchor ??= asError(error);
      return [];
    });
    if (anchors.length === 0 || (where === 'head' && (await readSignatures(image)).udf))
      return anchors;
    const occupant = await otherOccupant(image);
    if (!occupant) return anchors;
    const { what, isoBytes = 0 } = occupant;
    const current: Anchor[] = [];
    for (const anchor of anchors) {
      const isInIso = anchor.block * anchor.blockSize < isoBytes;
      const isLaterSession = isoBytes > 0 && Boolean(await startOf(image, anchor));
      if (isInIso || isLaterSession) current.push(anchor);
    }
    if (current.length > 0 || !this.options.readsRemnants) return current;
    this.warn({
      kind: 'damage',
      problem: `${image.name} holds ${what}`,
      advice: 'showing what is left of an older UDF volume',
    });
    return anchors;
  }

  /** A reformatted medium keeps anchors of other block sizes, so the newest volume goes first. */
  private async tryAnchors<T>(anchors: Anchor[], use: Use<T>): Promise<T | undefined> {
    const candidates: VolumeDescriptors[] = [];
    for (const anchor of anchors) {
      const key = [anchor.blockSize, anchor.main.block, anchor.reserve.block].join();
      if (this.tried.has(key)) continue;
      this.tried.add(key);
      const descriptors = await this.attempt(readVolumeDescriptors(this.mediumFor(anchor), anchor));
      if (descriptors) candidates.push(descriptors);
    }
    candidates.sort((a, b) => (b.primary?.recordingTime ?? 0) - (a.primary?.recordingTime ?? 0));
    for (const [rank, descriptors] of candidates.entries()) {
      const structure = await this.attempt(use(descriptors));
      if (!structure) continue;
      if (rank > 0)
        this.warn({
          kind: 'damage',
          problem: `the newest volume is unusable (${reasonOf(this.failure)})`,
          advice: 'showing an older one',
        });
      return structure;
    }
    return undefined;
  }

  private async loadLastSession(first: VolumeDescriptors): Promise<Structure> {
    const medium = this.mediumFor(first.anchor);
    try {
      const later = await laterSession(medium, first);
      if (later) return await this.load(later);
    } catch (error) {
      if (!isUnusable(error)) throw error;
      const sessions = (await allSessions(medium, first).catch(noneIfUnusable)) ?? [first];
      const number = Math.max(1, sessions.length - 1);
      this.warn({
        kind: 'damage',
        problem: `the last session is unusable (${reasonOf(error)})`,
        advice: `showing session ${number}`,
      });
      return this.loadAmong(sessions, number);
    }
    return this.load(first);
  }

  private async loadSession(first: VolumeDescriptors, number: number): Promise<Structure> {
    const sessions = await allSessions(this.mediumFor(first.anchor), first).catch(
      (error: unknown) => {
        // Only a VAT makes the first session depend on where the next begins.
        if (number === 1 && (isUnusable(error) || !hasVat(first))) return [first];
        throw error;
      },
    );
    if (number > sessions.length) throw noSuchSession(this.image, number, sessions.length);
    if (number < sessions.length && this.image.writable)
      throw new UnchangeableError({
        problem: 'an earlier session cannot be changed',
        advice: `leave out ${option('writable', true)}`,
      });
    return this.loadAmong(sessions, number);
  }

  /** A session's VAT is the last thing before the next session, so the image is made to end there. */
  private loadAmong(sessions: VolumeDescriptors[], number: number): Promise<Structure> {
    const session = sessions[number - 1];
    const { blockSize } = session.anchor;
    if (number === sessions.length || !hasVat(session)) return this.load(session);
    const image = sliceOf(this.image, 0, sessions[number].anchor.main.block * blockSize);
    const medium = this.newMedium(image, blockSize);
    this.shortened.push(medium);
    return this.load(session, medium);
  }

  private async load(
    descriptors: VolumeDescriptors,
    medium = this.mediumFor(descriptors.anchor),
  ): Promise<Structure> {
    const end = partitionsEnd(descriptors) * medium.blockSize;
    if (end > this.image.size && !hasVat(descriptors)) this.warn(cutShortWarning(this.image, end));
    const structure = await loadStructure(medium, descriptors);
    const root = await readFileEntry(structure.volume, structure.fileSet.root);
    if (root.fileType !== FileType.directory) throw damaged('the root is not a directory');
    if (descriptors.mainFault)
      this.warn({
        kind: 'copy used',
        problem: descriptors.mainFault,
        advice: 'using the descriptors that are sound',
      });
    return structure;
  }

  private newMedium(image: Image, blockSize: number): Medium {
    return new Medium(image, this.cache, blockSize, this.warn, this.options.skipsLongCrcs);
  }

  private mediumFor({ blockSize }: Anchor): Medium {
    const medium = this.media.get(blockSize) ?? this.newMedium(this.image, blockSize);
    this.media.set(blockSize, medium);
    return medium;
  }

  private async closeMedia(kept?: Medium): Promise<void> {
    for (const medium of [...this.media.values(), ...this.shortened]) {
      if (medium !== kept) await medium.blocks.close();
    }
  }

  private attempt<T>(work: Promise<T>): Promise<T | undefined> {
    return work.catch((error: unknown) => {
      if (!isUnusable(error)) throw error;
      this.failure ??= error;
      return undefined;
    });
  }
}
