// One LZ4 block, decoded until the target is full.
//
// A ZSO pads its blocks and does not say by how much. The libraries on npm either refuse the
// padding or check no bounds.

const MIN_MATCH_BYTES = 4;
const LONG_LENGTH = 15;

export function decodeLz4(input: Uint8Array, target: Uint8Array): void {
  let [at, filled] = [0, 0];
  const lengthFrom = (nibble: number): number => {
    let length = nibble;
    for (let more = nibble === LONG_LENGTH; more && at < input.length; more = input[at++] === 255)
      length += input[at];
    return length;
  };
  while (at < input.length) {
    const token = input[at++];
    const literals = lengthFrom(token >> 4);
    if (at + literals > input.length) break;
    for (const end = filled + literals; filled < end;) target[filled++] = input[at++];
    if (filled >= target.length) return;
    const distance = input[at++] | (input[at++] << 8);
    const end = filled + lengthFrom(token & 15) + MIN_MATCH_BYTES;
    if (distance === 0 || distance > filled) break;
    for (; filled < Math.min(end, target.length); filled++)
      target[filled] = target[filled - distance];
    if (filled === target.length) return;
  }
  throw new Error('it is not a whole LZ4 block');
}
