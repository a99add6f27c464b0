// Reads a directory's identifiers in order, a stretch at a time.

import { asError, damaged, isUnusable } from '../base/errors.js';
import { roundDown } from '../base/rounding.js';
import { ExtentType } from './format/allocation-descriptors.js';
import { parseIdentifier, type FileIdentifier } from './format/identifier.js';
import { TagId } from './format/tag.js';
import { MAX_DIRECTORY_BYTES } from './limits.js';
import type { Content } from './structures/content.js';

const STRETCH_BYTES = 16 * 1024;

/** A part of a directory, as one scan reads it. */
export interface Stretch {
  identifiers: FileIdentifier[];
  /** Where the next stretch starts. */
  end: number;
  /** Some bytes in it are not entries and not blank. */
  isDamaged: boolean;
}

/**
 * The identifiers that start in about `length` bytes from `position`. A damaged one is taken from
 * the mirror, or else passed over: the search goes on at each fourth byte.
 */
export async function scanDirectory(
  content: Content,
  size: number,
  position: number,
  length = STRETCH_BYTES,
): Promise<Stretch> {
  const { volume } = content;
  // Only extents that overlap, or are not recorded, make a directory larger than its image.
  if (size > Math.min(MAX_DIRECTORY_BYTES, volume.medium.image.size))
    throw damaged(`${content.describe('directory')} claims ${size} bytes`);
  const { blockSize } = volume;
  const hasMirror = !content.embedded && volume.partition(content.address.partition).copies > 1;
  // An identifier is at most a block long, so one more block holds the last one whole.
  const wanted = Math.min(size - position, length + blockSize);
  const main = await readWhatIsThere(content, position, wanted, 0);
  let mirror =
    hasMirror && main.failure ? await readWhatIsThere(content, position, wanted, 1) : undefined;
  const readable = Math.max(main.bytes.length, mirror?.bytes.length ?? 0);

  const stretch: Stretch = { identifiers: [], end: position, isDamaged: false };
  let at = 0;
  while (at < Math.min(length, wanted)) {
    let identifier = parseIdentifier(main.bytes, at, position + at);
    if (!identifier && hasMirror) {
      mirror ??= await readWhatIsThere(content, position, wanted, 1);
      identifier = parseIdentifier(mirror.bytes, at, position + at);
      if (identifier) volume.noteMirrorUse(`${content.describe('directory')} is damaged`);
    }
    if (identifier) {
      stretch.identifiers.push(identifier);
      at += identifier.length;
    } else if (main.failure && readable < wanted && at + blockSize > readable) {
      if (at === 0) throw main.failure;
      break;
    } else {
      // The entry is lost only if the copy that could not be read lacks it too.
      for (const copy of [main, mirror]) {
        const isUnread = copy?.failure && at + blockSize > copy.bytes.length;
        if (isUnread && !isUnusable(copy.failure)) throw asError(copy.failure);
      }
      // Some writers pad the last block with zeros; zeros anywhere else were entries once.
      const isPadding =
        size - position - at < blockSize &&
        position + at > 0 &&
        main.bytes.subarray(at, at + 4).every((byte) => byte === 0);
      stretch.isDamaged ||= !isPadding;
      at += 4;
      if (!isPadding && !hasMirror && !main.failure) at = nextTag(main.bytes, at, length);
    }
  }
  stretch.end = position + at;
  return stretch;
}

/** Returns the identifier at `position` if it is sound, lies within one block and is cached. */
export function tryReadIdentifier(
  { volume, embedded, runs }: Content,
  size: number,
  position: number,
): FileIdentifier | undefined {
  if (embedded) return parseIdentifier(embedded, position, position);
  const block = Math.floor(position / volume.blockSize);
  const start = block * volume.blockSize;
  const run = runs.restAt(block);
  if (run?.type !== ExtentType.recorded) return undefined;
  return volume.tryRead(run, (bytes) =>
    parseIdentifier(bytes.subarray(0, size - start), position - start, position),
  );
}

/** The first place in [at, end) that could start an identifier, or else about `end`. */
function nextTag(bytes: Buffer, at: number, end: number): number {
  const limit = Math.min(end, bytes.length - 1);
  while (at < limit && bytes[at] + 256 * bytes[at + 1] !== TagId.fileIdentifier) at += 4;
  return at;
}

/** The range, or as much of its start as can be read. */
async function readWhatIsThere(
  content: Content,
  position: number,
  length: number,
  copy: number,
): Promise<{ bytes: Buffer; failure?: Error }> {
  try {
    return { bytes: await content.read(position, length, copy) };
  } catch {
    const { blockSize } = content.volume;
    const parts: Buffer[] = [];
    try {
      for (let at = position, end; at < position + length; at = end) {
        end = Math.min(position + length, roundDown(at, blockSize) + blockSize);
        parts.push(await content.read(at, end - at, copy));
      }
      return { bytes: Buffer.concat(parts) };
    } catch (error) {
      return { bytes: Buffer.concat(parts), failure: asError(error) };
    }
  }
}
