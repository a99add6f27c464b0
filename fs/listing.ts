// Lists a directory in pieces, with each entry's attributes.

import { setImmediate as afterReplying } from 'node:timers/promises';
import { newOwner } from '../ccm/resource.js';
import type { CursorCache } from './cursor-cache.js';
import type { Fcb } from './fcb.js';
import type { FcbTable } from './fcb-table.js';
import type { Attributes, DirectoryCursor, DirectoryEntry } from './volume.js';

/** Cookies 1 and 2 follow "." and ".."; the driver's are shifted past them. */
const DOT_COOKIES = 2;
/** Neighbouring entries share blocks, so waiting for one in this many brings in most of the rest. */
const SCOUT_STRIDE = 16;

export interface ListedEntry extends DirectoryEntry {
  /** Undefined for "." and "..", and for a damaged file, which is listed all the same. */
  attributes: Attributes | undefined;
}

/** A driver's cursor, and the entries it gave that have not been sent. */
export interface Listing {
  cursor: DirectoryCursor;
  unsent: ListedEntry[];
  /** The next piece being made ready. It never rejects. */
  lookAhead: Promise<void> | undefined;
}

export class Lister {
  private readonly lookAheads = new Set<Promise<void>>();

  constructor(
    private readonly fcbs: FcbTable,
    private readonly cursors: CursorCache<Listing>,
    /** Attributes read ahead of time would go stale on a writable volume. */
    private readonly looksAhead: boolean,
  ) {}

  /** The entries after `cookie`, for as long as `fits` takes their names. None at the end. */
  async list(fcb: Fcb, cookie: number, fits: (name: string) => boolean): Promise<ListedEntry[]> {
    using _main = await fcb.mainResource.acquireShared(newOwner());
    const dots: ListedEntry[] = [];
    for (let dot = cookie; dot < DOT_COOKIES; dot++) {
      const name = '.'.repeat(dot + 1);
      if (!fits(name)) return dots;
      const id = dot === 0 ? fcb.id : await fcb.directory.parent();
      dots.push({ name, id, cookie: dot + 1, attributes: undefined });
    }

    const parked = cookie > DOT_COOKIES ? this.cursors.take(fcb.id, cookie) : undefined;
    const listing = parked ?? {
      cursor: fcb.directory.list(Math.max(0, cookie - DOT_COOKIES)),
      unsent: [],
      lookAhead: undefined,
    };
    await listing.lookAhead;
    let count = 0;
    try {
      while (
        (count < listing.unsent.length || (await extend(listing))) &&
        fits(listing.unsent[count].name)
      )
        count++;
    } catch (error) {
      // The sound entries go first; the next piece meets the error again.
      if (dots.length + count === 0) throw error;
    }
    const entries = listing.unsent.splice(0, count);
    await this.describe(entries);
    if (count > 0) this.park(fcb, entries[count - 1].cookie, listing, count);
    return dots.concat(entries);
  }

  async idle(): Promise<void> {
    await Promise.all(this.lookAheads);
  }

  /** While the caller works through one piece, the next is made ready. */
  private park(fcb: Fcb, cookie: number, listing: Listing, pieceLength: number): void {
    this.cursors.park(fcb.id, cookie, listing);
    if (!this.looksAhead || listing.unsent.length === 0) return;
    const prepare = async (): Promise<void> => {
      await afterReplying();
      while (listing.unsent.length <= pieceLength && (await extend(listing)));
      await this.describe(listing.unsent.slice(0, pieceLength));
    };
    const lookAhead = prepare()
      .catch(() => undefined)
      .finally(() => this.lookAheads.delete(lookAhead));
    this.lookAheads.add((listing.lookAhead = lookAhead));
  }

  private async describe(entries: ListedEntry[]): Promise<void> {
    let slow = this.undescribed(entries);
    if (slow.length > 2 * SCOUT_STRIDE) {
      await this.load(slow.filter((_, index) => index % SCOUT_STRIDE === 0));
      slow = this.undescribed(slow);
    }
    await this.load(slow);
  }

  /** Describes those that need no waiting, and returns the others. */
  private undescribed(entries: ListedEntry[]): ListedEntry[] {
    return entries.filter((entry) => !(entry.attributes ??= this.fcbs.describe(entry.id)));
  }

  private async load(entries: ListedEntry[]): Promise<void> {
    // Whoever looks up a damaged file gets the error.
    await Promise.allSettled(
      entries.map(async (entry) => {
        using fcb = await this.fcbs.acquire(entry.id);
        entry.attributes = fcb.node.attributes;
      }),
    );
  }
}

/** False at the end of the directory. */
async function extend({ cursor, unsent }: Listing): Promise<boolean> {
  const batch = await cursor.next();
  for (const { name, id, cookie } of batch)
    unsent.push({ name, id, cookie: cookie + DOT_COOKIES, attributes: undefined });
  return batch.length > 0;
}
