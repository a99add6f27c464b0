// How an option is declared. Its type in the library, its flag, its name for -o, its help, its
// paragraph in the man page and its completion all follow from the one declaration.

import { invalid } from './errors.js';

/** What a program gives for each kind. The command line has a parser for each. */
interface Kinds {
  switch: boolean;
  text: string;
  number: number;
  ordinal: number;
  /** In bytes. */
  size: number;
  /** In milliseconds; the command line takes seconds. */
  duration: number;
  octal: number;
  id: number;
  headers: Record<string, string>;
}

export type OptionKind = keyof Kinds;

export interface Declaration {
  readonly help: string;
  /** It takes a value of this kind, one of the `choices`, or either. */
  readonly kind?: OptionKind;
  readonly choices?: readonly string[];
  /** What the help calls the value. */
  readonly value?: string;
  /** The switch is on by default, so its flag turns it off. */
  readonly isOn?: boolean;
  /** Its flag, where that is not its name with dashes. False if it has none. */
  readonly flag?: string | false;
  readonly short?: string;
  /** The option whose flag cannot be given with this one's. */
  readonly conflicts?: string;
  /** Its name for -o. A switch's second name turns it off. */
  readonly o?: readonly string[];
  /** What a value must satisfy, and the sentence that says so. */
  readonly rule?: readonly [isValid: (value: never) => boolean, problem: string];
}

export type Declarations = Readonly<Record<string, Declaration>>;

type ValueOf<D> =
  | (D extends { kind: infer K extends OptionKind } ? Kinds[K] : never)
  | (D extends { choices: readonly (infer Choice)[] } ? Choice : never);

export type OptionsOf<T> = { -readonly [Name in keyof T]?: ValueOf<T[Name]> };

export function pick<T extends object, Name extends keyof T>(
  all: T,
  ...names: Name[]
): Pick<T, Name> {
  return Object.fromEntries(names.map((name) => [name, all[name]])) as Pick<T, Name>;
}

export function isWholeFrom(least: number): (value: number) => boolean {
  return (value) => Number.isSafeInteger(value) && value >= least;
}

/** Returns "a, b or c". */
export function eitherOf(words: readonly string[]): string {
  return words.join(', ').replace(/, (?=[^,]*$)/, ' or ');
}

export function checkOptions<T extends Declarations>(declared: T, options: OptionsOf<T>): void {
  for (const [name, { kind, choices, rule }] of Object.entries(declared)) {
    const value = options[name] as never;
    if (options[name] === undefined) continue;
    if (rule && !rule[0](value)) throw invalid(rule[1]);
    if (choices && !kind && !choices.includes(value))
      throw invalid(`the ${name.replace(/[A-Z]/g, ' $&').toLowerCase()} is ${eitherOf(choices)}`);
  }
}
