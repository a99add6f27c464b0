// How a message names an option or a call: as a program would write it. The command line respells
// these as flags and commands, so nothing below cli/ has a flag in its text.

type Value = string | number | boolean;

/** A word in capitals stands for whatever the user chooses, and has no quotes. */
function literalOf(value: Value): string {
  return typeof value === 'string' && /^[A-Z]+$/.test(value) ? value : JSON.stringify(value);
}

/** Returns `{ verify: false }`, or with no value `{ type }`. */
export function option(name: string, value?: Value): string {
  return value === undefined ? `{ ${name} }` : `{ ${name}: ${literalOf(value)} }`;
}

/** Returns `check("disk.img", { repair: true })`. Options that are undefined are left out. */
export function call(
  name: 'check' | 'format' | 'mount',
  operands: string[],
  options: Record<string, Value | undefined>,
): string {
  const given = Object.entries(options).flatMap(([key, value]) =>
    value === undefined ? [] : `${key}: ${literalOf(value)}`,
  );
  return `${name}(${[...operands.map(literalOf), `{ ${given.join(', ')} }`].join(', ')})`;
}
