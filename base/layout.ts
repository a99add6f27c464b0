// Declares an on-disc layout once, for both reading and writing.
//
// A layout is an object of fields. `base` is where the structure starts within `bytes`.

export interface Field<T> {
  get(bytes: Buffer, base?: number): T;
  set(bytes: Buffer, value: T, base?: number): void;
}

export type Layout = Record<string, Field<unknown>>;
export type ValuesOf<L extends Layout> = { [K in keyof L]: ReturnType<L[K]['get']> };

/** Buffer's own readers check their arguments at a cost that shows in a listing. */
function byteAt(bytes: Buffer, at: number): number {
  if (at >= bytes.length)
    throw new RangeError(`byte ${at} is outside a structure of ${bytes.length}`);
  return bytes[at];
}

function readU32(bytes: Buffer, at: number): number {
  return (
    ((byteAt(bytes, at + 3) << 24) | (bytes[at + 2] << 16) | (bytes[at + 1] << 8) | bytes[at]) >>> 0
  );
}

export function u8(offset: number): Field<number> {
  return {
    get: (bytes, base = 0) => byteAt(bytes, base + offset),
    set: (bytes, value, base = 0) => void bytes.writeUInt8(value, base + offset),
  };
}

export function u16(offset: number): Field<number> {
  return {
    get: (bytes, base = 0) => (byteAt(bytes, base + offset + 1) << 8) | bytes[base + offset],
    set: (bytes, value, base = 0) => void bytes.writeUInt16LE(value, base + offset),
  };
}

export function u32(offset: number): Field<number> {
  return {
    get: (bytes, base = 0) => readU32(bytes, base + offset),
    set: (bytes, value, base = 0) => void bytes.writeUInt32LE(value, base + offset),
  };
}

/** Exact up to 2^53. A parser that uses the value must check `Number.isSafeInteger`. */
export function u64(offset: number): Field<number> {
  return {
    get(bytes, base = 0) {
      const high = readU32(bytes, base + offset + 4);
      return readU32(bytes, base + offset) + (high && high * 2 ** 32);
    },
    set: (bytes, value, base = 0) => {
      bytes.writeUInt32LE(value % 2 ** 32, base + offset);
      bytes.writeUInt32LE(Math.floor(value / 2 ** 32), base + offset + 4);
    },
  };
}

/** Latin-1 text, padded with NUL. */
export function text(offset: number, length: number): Field<string> {
  return {
    get: (bytes, base = 0) =>
      bytes.toString('latin1', base + offset, base + offset + length).split('\0', 1)[0],
    set: (bytes, value, base = 0) => {
      bytes.fill(0, base + offset, base + offset + length);
      bytes.write(value, base + offset, length, 'latin1');
    },
  };
}

/** One layout inside another. */
export function nested<L extends Layout>(offset: number, layout: L): Field<ValuesOf<L>> {
  return {
    get: (bytes, base = 0) => readFields(layout, bytes, base + offset),
    set: (bytes, value, base = 0) => writeFields(layout, bytes, value, base + offset),
  };
}

export function readFields<L extends Layout>(layout: L, bytes: Buffer, base = 0): ValuesOf<L> {
  const values: Record<string, unknown> = {};
  for (const name in layout) values[name] = layout[name].get(bytes, base);
  return values as ValuesOf<L>;
}

export function writeFields<L extends Layout>(
  layout: L,
  bytes: Buffer,
  values: Partial<ValuesOf<L>>,
  base = 0,
): void {
  for (const name in values) {
    if (values[name] !== undefined) layout[name].set(bytes, values[name], base);
  }
}
