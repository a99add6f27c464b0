// A list of buffers treated as one run of bytes.

export function totalLength(buffers: readonly Uint8Array[]): number {
  let length = 0;
  for (const buffer of buffers) length += buffer.length;
  return length;
}

/** The part of the run from `start`, at most `length` long. Shares its memory. */
export function sliceBuffers(
  buffers: readonly Uint8Array[],
  start: number,
  length = Infinity,
): Uint8Array[] {
  const slices: Uint8Array[] = [];
  for (const buffer of buffers) {
    if (length <= 0) break;
    if (start >= buffer.length) {
      start -= buffer.length;
      continue;
    }
    const taken = Math.min(buffer.length - start, length);
    slices.push(taken === buffer.length ? buffer : buffer.subarray(start, start + taken));
    length -= taken;
    start = 0;
  }
  return slices;
}

/** Fills `buffers` from `source`, beginning at `start`. */
export function scatter(source: Uint8Array, start: number, buffers: readonly Uint8Array[]): void {
  for (const buffer of buffers) {
    buffer.set(source.subarray(start, start + buffer.length));
    start += buffer.length;
  }
}
