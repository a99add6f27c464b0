// From an option's declaration to its flag, and from the flags that were given back to options.

import { readFileSync } from 'node:fs';
import { InvalidArgumentError, Option, type Command } from 'commander';
import { failedTo, invalid } from '../base/errors.js';
import type { Declaration, Declarations, OptionKind } from '../base/options.js';
import { parseSize } from './sizes.js';

interface Syntax {
  /** What the help calls the value, unless the declaration says. */
  value?: string;
  parse: (text: string, earlier: unknown) => unknown;
}

function numberLike(pattern: RegExp, advice: string): (text: string) => number {
  return (text) => {
    if (pattern.test(text)) return Number(text);
    throw new InvalidArgumentError(advice);
  };
}

const parseNumber = numberLike(/^\d+(\.\d+)?$/, 'Give a number.');

const SYNTAX: Record<Exclude<OptionKind, 'switch'>, Syntax> = {
  text: { parse: (text) => text },
  number: { value: 'N', parse: parseNumber },
  ordinal: {
    value: 'N',
    parse: numberLike(/^0*[1-9]\d{0,8}$/, 'Give a number from 1, as `discfs info` lists them.'),
  },
  size: { value: 'SIZE', parse: parseSize },
  duration: { value: 'SECONDS', parse: (text) => parseNumber(text) * 1000 },
  octal: {
    value: 'OCTAL',
    parse(text) {
      if (/^0*[0-7]{1,3}$/.test(text)) return parseInt(text, 8);
      throw new InvalidArgumentError('Give an octal number, such as 022.');
    },
  },
  id: {
    value: 'N',
    parse(text) {
      if (/^\d+$/.test(text) && Number(text) < 2 ** 32 - 1) return Number(text);
      throw new InvalidArgumentError("Give a user's or a group's number.");
    },
  },
  // Commander would repeat a bad value, which may be a secret, so they are checked later.
  headers: { value: 'HEADER', parse: (text, earlier) => [earlier ?? [], text].flat() },
};

/** Returns undefined for a switch. */
export function syntaxOf(
  name: string,
  { kind = 'text', value }: Declaration,
): Required<Syntax> | undefined {
  if (kind === 'switch') return undefined;
  return { parse: SYNTAX[kind].parse, value: value ?? SYNTAX[kind].value ?? name.toUpperCase() };
}

/** Returns the flag without its dashes, or undefined for an option that only -o takes. */
export function flagOf(name: string, { flag, isOn }: Declaration): string | undefined {
  if (flag === false) return undefined;
  return (isOn ? 'no-' : '') + (flag ?? name.replace(/[A-Z]/g, '-$&').toLowerCase());
}

export function commanderOptionOf(name: string, declared: Declaration): Option | undefined {
  const [flag, syntax] = [flagOf(name, declared), syntaxOf(name, declared)];
  if (flag === undefined) return undefined;
  const { short, help, kind, choices, conflicts = [] } = declared;
  const term = `${short ? `-${short}, ` : ''}--${flag}${syntax ? ` <${syntax.value}>` : ''}`;
  const option = new Option(term, help).conflicts(conflicts);
  if (choices) option.choices(choices);
  if (!syntax || !kind) return option;
  return option.argParser(
    (text, earlier) =>
      choices?.find((name) => name === text.toLowerCase()) ?? syntax.parse(text, earlier),
  );
}

/** Returns a function that gives the options, by the library's names, once `command` has parsed. */
export function addFlags(
  command: Command,
  declarations: Declarations,
): () => Record<string, unknown> {
  const added = Object.entries(declarations).flatMap(([name, declared]) => {
    const option = commanderOptionOf(name, declared);
    if (option) command.addOption(option);
    return option ? { name, kind: declared.kind, key: option.attributeName() } : [];
  });
  return () => {
    const options: Record<string, unknown> = {};
    for (const { name, kind, key } of added) {
      const value: unknown = command.getOptionValue(key);
      if (value !== undefined)
        options[name] = kind === 'headers' ? parseHeaders(value as string[]) : value;
    }
    return options;
  };
}

function linesOf(argument: string): string[] {
  if (!argument.startsWith('@')) return [argument];
  const path = argument.slice(1);
  try {
    return readFileSync(path, 'latin1')
      .split(/\r?\n/)
      .filter((line) => line.trim() !== '');
  } catch (error) {
    throw failedTo(`read the headers in ${path}`, error);
  }
}

/** A repeated name makes a list (RFC 9110 5.3), which for cookies has its own separator. */
function parseHeaders(given: string[]): Record<string, string> {
  const headers = new Map<string, string>();
  for (const line of given.flatMap(linesOf)) {
    const colon = line.indexOf(':');
    if (colon < 1) throw invalid('--header takes "Name: value" or @FILE');
    const name = line.slice(0, colon).toLowerCase();
    const values = [headers.get(name) ?? [], line.slice(colon + 1).trim()].flat();
    headers.set(name, values.join(name === 'cookie' ? '; ' : ', '));
  }
  return Object.fromEntries(headers);
}
