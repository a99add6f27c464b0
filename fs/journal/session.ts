// A volume's journal from the moment that its image is opened: a reader, a check and a writer all
// begin with `inspect`.
//
// A writer goes on to `replay`, loads its volume, and calls `begin`. What that gives it makes a
// Transactor, which commits, checkpoints and closes. A driver supplies only its JournalKind, the
// bytes that mark its volume as open and closed, and what a transaction does to its structures.

import { DiscfsError, invalid, reasonOf } from '../../base/errors.js';
import { option } from '../../base/mentions.js';
import type { Warn } from '../../base/warnings.js';
import type { Image } from '../../image/image.js';
import type { Fault } from '../fault.js';
import type { Site } from '../site.js';
import type { JournaledSpace } from '../space/journaled-space.js';
import {
  encodeCounts,
  encodeHeader,
  fileSize,
  loadHash,
  REGION_BYTES,
  type StateBlock,
} from './format.js';
import {
  FOREIGN,
  inspectJournal,
  type Inspection,
  type JournalKind,
  type Recovery,
} from './inspect.js';
import { Journal } from './journal.js';
import type { LoggedMedium } from './logged-medium.js';
import { RecoveredImage, replay } from './recovery.js';
import type { JournalStore } from './store.js';

export interface JournalOptions extends Partial<Pick<Site, 'journal' | 'seeksJournal'>> {
  /** Each of a new journal's two regions; a power of two. */
  regionBytes?: number;
}

/** What a driver has loaded. */
interface Opening<Counts> {
  readonly medium: LoggedMedium;
  /** Where file data goes. */
  readonly space: JournaledSpace;
  /** As the volume has them. Those of a recovered journal take their place. */
  readonly counts: Counts;
  readonly opened: StateBlock;
  readonly regionBytes: number | undefined;
}

export interface OpenJournal<Counts> extends Opening<Counts> {
  readonly kind: JournalKind<Counts>;
  readonly journal: Journal;
  readonly store: JournalStore;
  readonly orphans: Set<number>;
}

/** Finds the journal of a renamed image. That lists a folder, so a reader waits for a sign of a crash. */
export async function seekJournal(
  image: Image,
  { journal, seeksJournal }: JournalOptions,
  warn: Warn,
): Promise<JournalStore | undefined> {
  if (!journal || !seeksJournal) return journal;
  return (await import('./strays.js')).findJournal(image, journal, warn);
}

export class JournalSession<Counts> {
  private constructor(
    private readonly image: Image,
    private readonly kind: JournalKind<Counts>,
    private readonly givenStore: JournalStore | undefined,
    private inspection: Inspection,
  ) {}

  static async inspect<Counts>(
    image: Image,
    kind: JournalKind<Counts>,
    store: JournalStore | undefined,
  ): Promise<JournalSession<Counts>> {
    const inspection = await inspectJournal(image, store, kind).catch((cause: unknown) => {
      if (image.writable) throw cause;
      // A journal that cannot be read now may be sound, and must not be called damaged.
      const problem = 'the volume has a journal, and may be incomplete without it';
      throw new DiscfsError('EIO', `${problem}: ${reasonOf(cause)}`, { cause });
    });
    return new JournalSession(image, kind, store, inspection);
  }

  /** Throws where the image can have no journal. */
  requireStore(): JournalStore {
    if (this.givenStore) return this.givenStore;
    throw invalid({
      problem: `${this.image.name} needs a place for its journal`,
      advice: `give one with ${option('journal', 'PATH')}`,
    });
  }

  /** What the last record says, if a writer did not finish and its journal can be applied. */
  get recoveredCounts(): Counts | undefined {
    return this.recovery && this.kind.counts.get(this.recovery.counts);
  }

  get isRecovering(): boolean {
    return this.recovery !== undefined;
  }

  /** Set if there is a journal that cannot be applied, which no writer may pass over. */
  get obstacle(): string | undefined {
    return this.reason && `${this.requireStore().name} cannot be applied (${this.reason})`;
  }

  /** The driver has found that the volume is not as the journal left it. */
  noteForeign(): void {
    this.inspection = FOREIGN;
  }

  /** The image as recovery will leave it. It may be written only after `replay`. */
  view(writable = false): Image {
    return this.recovery ? new RecoveredImage(this.image, this.recovery, writable) : this.image;
  }

  warnIfUnapplied(warn: Warn): void {
    const problem = this.whyUnapplied();
    if (problem) warn({ kind: 'unclean', problem });
  }

  warnIfRecovering(warn: Warn, advice = 'showing it as its journal will recover it'): void {
    if (this.recovery)
      warn({ kind: 'unclean', problem: `${this.image.name} was not unmounted cleanly`, advice });
  }

  async replay(): Promise<void> {
    if (this.recovery) await replay(this.image, this.recovery);
  }

  /**
   * Goes on with a journal that has been replayed, which so stays bound to the volume through any
   * further crash. Otherwise it makes one that is bound to `opened`, and only then gives the state block
   * those bytes, so that an open volume always has a journal.
   */
  async begin<Volume>(
    volume: Opening<Counts>,
    warn: Warn,
    makeVolume: (open: OpenJournal<Counts>) => Volume | Promise<Volume>,
  ): Promise<Volume> {
    const { image, kind, recovery } = this;
    const { medium, opened, regionBytes = REGION_BYTES } = volume;
    if (recovery?.patches.size) throw new Error('a new epoch would drop what was not replayed');
    const [store, hash] = [this.requireStore(), await loadHash()];
    const counts = this.recoveredCounts ?? volume.counts;
    const orphans = recovery?.orphans ?? new Set();
    if (this.inspection.state === 'stale') await store.remove();
    const file = await (recovery ? store.open(true) : store.create(fileSize(regionBytes)));
    if (!file) throw new DiscfsError('ENOENT', `${store.name} was removed during its recovery`);
    let isNeeded = this.isRecovering;
    try {
      const header = recovery?.header ?? encodeHeader(hash, kind.version, regionBytes, opened);
      if (!recovery) await file.write([header], 0);
      const journal = new Journal(file, image, hash, header, recovery?.epoch ?? 0);
      await journal.beginEpoch(encodeCounts(kind.counts, counts), orphans);
      await journal.reserve((await store.freeBytes?.()) ?? Infinity);
      isNeeded = true;
      if (!recovery) {
        await medium.blocks.write(opened.block, opened.bytes);
        await medium.blocks.flush();
      }
      this.warnIfRecovering(warn, 'it has been recovered from its journal');
      return await makeVolume({ ...volume, counts, kind, journal, store, orphans });
    } catch (error) {
      await file.close();
      if (!isNeeded) await store.remove();
      throw error;
    }
  }

  /** What `check` says of a journal that can be applied. */
  pendingFault(repaired: boolean): Fault {
    const message = `the volume was not unmounted cleanly, and ${this.requireStore().name} has yet to be applied`;
    return { kind: 'journal', message, repaired };
  }

  /**
   * Adds a journal that cannot be applied to the volume's faults. A repair that leaves no other removes
   * it, unless it may be somebody's data. `isNamed` says that its name was given by hand.
   */
  async check(
    { repair = false, isNamed }: { repair?: boolean; isNamed: boolean },
    checkVolume: () => Promise<Fault[]>,
  ): Promise<Fault[]> {
    const [message, { state }] = [this.whyUnapplied(), this.inspection];
    if (!message) return checkVolume();
    const store = this.requireStore();
    if (state === 'not a journal' && isNamed)
      throw invalid(`${store.name} is not a discfs journal; name another, or remove it`);
    if (state === 'newer')
      throw new DiscfsError(
        'ENOTSUP',
        `a later discfs wrote ${store.name}; check the volume with that one`,
      );
    const faults = await checkVolume();
    const repaired = repair && faults.every((fault) => fault.repaired);
    if (repaired) await store.remove();
    return [{ kind: 'journal', message, repaired }, ...faults];
  }

  private get recovery(): Recovery | undefined {
    return this.inspection.state === 'usable' ? this.inspection : undefined;
  }

  private get reason(): string | undefined {
    return 'reason' in this.inspection ? this.inspection.reason : undefined;
  }

  private whyUnapplied(): string | undefined {
    return this.reason && `${this.requireStore().name} is not applied: ${this.reason}`;
  }
}
