/** Time as the cache sees it. Tests inject their own. */
export interface Clock {
  /** Calls `callback` once after the delay. Returns the function that cancels it. */
  after(milliseconds: number, callback: () => void): () => void;
}

export const systemClock: Clock = {
  after(milliseconds, callback) {
    const timer = setTimeout(callback, milliseconds);
    return () => clearTimeout(timer);
  },
};
