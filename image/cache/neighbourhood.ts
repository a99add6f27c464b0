// Predicts reads of metadata and small files. Writers record them side by side, so the more chunks
// have been used around a place, the further the next ones are worth fetching.

const REMEMBERED_CHUNKS = 1024;
/** How far to each side a used chunk counts as evidence. */
const RADIUS_CHUNKS = 32;
const REACH_PER_NEIGHBOUR = 2;
/** The reach without evidence: short while a volume is only being probed and listed. */
const PROBING_REACH = 2;
const READING_REACH = 10;

export class Neighbourhood {
  /** Set once a small file's data has been asked for. */
  areFilesBeingRead = false;
  private readonly used = new Set<number>();
  private readonly foreseen = new Set<number>();

  constructor(
    private readonly chunkCount: number,
    /** Whether a chunk is here or on its way. */
    private readonly isAtHand: (index: number) => boolean,
  ) {}

  /** Notes a use of a chunk, and returns the chunks to fetch for it, in disc order. */
  visit(index: number, maxReach: number): number[] {
    if (this.used.has(index)) return [];
    let [below, above] = [0, 0];
    for (let step = 1; step <= RADIUS_CHUNKS; step++) {
      if (this.used.has(index - step)) below++;
      if (this.used.has(index + step)) above++;
    }
    remember(this.used, index);
    // Use below a chunk points upward, and use above it downward.
    const back = Math.min(maxReach, REACH_PER_NEIGHBOUR * above);
    const least = this.areFilesBeingRead ? READING_REACH : PROBING_REACH;
    const forth = Math.min(maxReach, least + REACH_PER_NEIGHBOUR * below);
    const indexes = [...this.absent(index, -1, back).reverse(), ...this.absent(index, 1, forth)];
    for (const neighbour of indexes) remember(this.foreseen, neighbour);
    return indexes;
  }

  /** Whether `visit` has lately asked for the chunk. */
  predicted(index: number): boolean {
    return this.foreseen.has(index);
  }

  /** Nothing while the nearer half is at hand, so that what is fetched comes in large pieces. */
  private absent(from: number, direction: 1 | -1, reach: number): number[] {
    const indexes: number[] = [];
    for (let step = 1; step <= reach; step++) {
      const index = from + direction * step;
      if (index < 0 || index >= this.chunkCount) break;
      if (!this.used.has(index) && !this.isAtHand(index)) indexes.push(index);
      if (indexes.length === 0 && step >= reach / 2) break;
    }
    return indexes;
  }
}

function remember(indexes: Set<number>, index: number): void {
  indexes.add(index);
  for (const oldest of indexes) {
    if (indexes.size <= REMEMBERED_CHUNKS) break;
    indexes.delete(oldest);
  }
}
