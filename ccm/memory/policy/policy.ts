// Which page gives way. A policy sees frames, and the (stream, page) that each one holds.

/** What a policy may ask of the frames. All arrays are indexed by frame. */
export interface FrameFacts {
  readonly capacity: number;
  /** A frame with a lock cannot be evicted. */
  readonly locks: Int32Array;
  /** How many pages were read ahead and still wait for their reader. */
  readonly unreadPages: number;
  streamOf(frame: number): number;
  pageOf(frame: number): number;
  /** False for a page that was read ahead and never asked for. */
  wasReferenced(frame: number): boolean;
}

/** ARC's lists, in pages. */
export interface ArcStatistics {
  t1: number;
  t2: number;
  b1: number;
  b2: number;
  p: number;
}

export interface ReplacementPolicy {
  /**
   * Takes in a page that missed. It goes into `freeFrame`, or if that is NONE into the frame of a
   * victim, which is returned. The caller has made sure that some frame is unlocked.
   */
  admit(stream: number, page: number, freeFrame: number): number;
  /** Removes the page that would give way next, and returns its frame. Some frame is unlocked. */
  takeVictim(): number;
  /** The page was asked for again. */
  touch(frame: number): void;
  /** The frame lost its last lock. */
  unlocked(frame: number): void;
  /** The page is gone for a reason other than replacement. */
  remove(frame: number): void;
  statistics(): ArcStatistics | undefined;
}
