// Node replaces the bytes of an argument that is not UTF-8, which makes it another file's name.

import { isUtf8 } from 'node:buffer';
import { readFileSync } from 'node:fs';

/** The number of the first such argument, from 1. */
export function argumentNotUtf8(): number | undefined {
  const args = process.argv.slice(2);
  if (!args.some((arg) => arg.includes('\ufffd'))) return undefined;
  const given = readFileSync('/proc/self/cmdline', 'latin1')
    .split('\0')
    .slice(-1 - args.length);
  return given.findIndex((arg) => !isUtf8(Buffer.from(arg, 'latin1'))) + 1 || undefined;
}

export function checkArguments(): void {
  const number = argumentNotUtf8();
  if (number !== undefined)
    throw new Error(`argument ${number} is not UTF-8, which discfs needs; rename the file`);
}
