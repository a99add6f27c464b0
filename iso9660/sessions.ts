// Finding the sessions of an image. Most have no table of contents, so each session is looked for
// past the end of the one before.

import type { Image } from '../image/image.js';
import { peek } from '../image/signatures.js';
import { parseDescriptor, readDescriptors, sectorAt, type Descriptor } from './descriptors.js';
import { FIRST_DESCRIPTOR, SECTOR_BYTES } from './layouts.js';
import { MAX_SESSIONS } from './limits.js';
import { isSelf, parseRecord } from './record.js';

/** xorriso starts here, and keeps a copy of the newest descriptors at the head of the file. */
const EMULATED_START = 32;
const WINDOW_SECTORS = 192;
/** Sectors between sessions: none, a DVD+R's, and a CD's later and first lead-out and lead-in. */
const USUAL_GAPS = [0, 2048, 6750, 11250];
/** More than the widest border of a DVD-R. */
const MAX_GAP_SECTORS = 40_000;
const ALL_GAPS = Array.from(
  { length: Math.ceil(MAX_GAP_SECTORS / WINDOW_SECTORS) },
  (_, index) => index * WINDOW_SECTORS,
);

export interface FoundSession {
  /** In sectors of the image. */
  start: number;
  descriptors: Descriptor[];
}

export interface SessionHints {
  /** The sectors at which data tracks begin, where the image lists them. */
  trackStarts?: number[];
  /** Reading is slow, so look only across the gaps that recorders usually leave. */
  seeksAreSlow?: boolean;
}

/** Oldest first. Empty if the image holds no ISO 9660. */
export async function findSessions(image: Image, hints: SessionHints): Promise<FoundSession[]> {
  const sessions: FoundSession[] = [];
  for (const start of hints.trackStarts ?? [0]) {
    const descriptors = await readDescriptors(image, start);
    // A track that holds a separate volume, addressed from its own start, is not a session.
    if (descriptors.some(({ root }) => start === 0 || root > start * SECTOR_BYTES))
      sessions.push({ start, descriptors });
  }
  const head = sessions.at(-1);
  if (!head) return [];
  const emulated = head.start === 0 && (await sessionAt(image, EMULATED_START));
  if (emulated) sessions[sessions.length - 1] = emulated;

  while (sessions.length < MAX_SESSIONS) {
    const next = await sessionAfter(image, sessions[sessions.length - 1], hints);
    if (!next) break;
    sessions.push(next);
  }
  if (!emulated) return sessions;
  // The copy at the head is the last word: a session past it was never finished.
  const { root } = head.descriptors[0];
  const finished = sessions.filter(({ descriptors }) => descriptors[0].root <= root);
  return finished.at(-1)?.descriptors[0].root === root ? finished : [...finished, head];
}

/**
 * A dual-layer PlayStation 2 disc has a separate volume on each layer. The second's first descriptor
 * is the sector after the first volume. Returns its offset into the image, in bytes.
 */
export async function secondLayerOf(image: Image): Promise<number | undefined> {
  const first = (await readDescriptors(image, 0)).at(0);
  const start = first ? endOf({ start: 0, descriptors: [first] }) - FIRST_DESCRIPTOR : 0;
  const sector = start > 0 ? await sectorAt(image, start + FIRST_DESCRIPTOR) : undefined;
  return sector && parseDescriptor(sector)?.kind === 'primary' ? start * SECTOR_BYTES : undefined;
}

/** Returns a session's end sector. Writers count its size from its own start, or from the disc's. */
export function endOf({ start, descriptors: [{ blocks, blockSize, root }] }: FoundSession): number {
  const bytes = blocks * blockSize;
  return Math.ceil(bytes / SECTOR_BYTES) + (bytes > root ? 0 : start);
}

async function sessionAfter(
  image: Image,
  session: FoundSession,
  { seeksAreSlow }: SessionHints,
): Promise<FoundSession | undefined> {
  const end = Math.max(endOf(session), session.start + FIRST_DESCRIPTOR);
  // A size that could be counted either way has two possible ends.
  for (const from of new Set([end, end + session.start])) {
    for (const gap of seeksAreSlow ? USUAL_GAPS : ALL_GAPS) {
      const first = from + gap + FIRST_DESCRIPTOR;
      const count = Math.min(WINDOW_SECTORS, Math.floor(image.size / SECTOR_BYTES) - first);
      if (count <= 0) break;
      const window = await peek(image, first * SECTOR_BYTES, count * SECTOR_BYTES);
      for (let at = 0; at < window.length; at += SECTOR_BYTES) {
        if (parseDescriptor(window.subarray(at, at + SECTOR_BYTES))?.kind !== 'primary') continue;
        const found = await sessionAt(image, from + gap + at / SECTOR_BYTES, true);
        if (found) return found;
      }
    }
  }
  return undefined;
}

/**
 * An image stored as a file has descriptors too, but its root is not where they say. Past the end
 * of a volume there are no files, so there a root beyond the descriptors is proof enough.
 */
async function sessionAt(
  image: Image,
  start: number,
  isPastVolume = false,
): Promise<FoundSession | undefined> {
  const descriptors = await readDescriptors(image, start);
  const first = descriptors.at(0);
  if (!first || first.root <= (start + FIRST_DESCRIPTOR) * SECTOR_BYTES) return undefined;
  if (isPastVolume) return { start, descriptors };
  const sector = await sectorAt(image, Math.floor(first.root / SECTOR_BYTES));
  const self = sector && parseRecord(sector, first.root % SECTOR_BYTES);
  return self && isSelf(self) && self.block * first.blockSize === first.root
    ? { start, descriptors }
    : undefined;
}
