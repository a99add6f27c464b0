// Turns the options and calls that a message names, as base/mentions.ts writes them, into flags and
// commands.

import type { Declaration } from '../base/options.js';
import { CHECK } from '../probe/options.js';
import { UNMOUNT } from '../server/options.js';
import { FORMAT } from '../tree/options.js';
import { flagOf } from './flags.js';
import { MOUNTING } from './o-options.js';

const DECLARED = new Map<string, Declaration>(
  Object.entries({ ...MOUNTING, ...UNMOUNT, ...CHECK, ...FORMAT }),
);
const LITERAL = String.raw`"(?:[^"\\\p{Cc}]|\\["\\bfnrt]|\\u[\da-f]{4})*"|[\w.]+`;
const PAIR = String.raw`(${[...DECLARED.keys()].join('|')})\b(?:: (${LITERAL}))?`;
const OPTIONS = String.raw`\{ (?:${PAIR}(?:, )?)+ \}`;
const MENTION = String.raw`\b(check|format|mount)\(((?:(?:${LITERAL}), )*)(${OPTIONS})\)|${OPTIONS}`;

function wordOf(literal: string): string {
  return literal.startsWith('"') ? (JSON.parse(literal) as string) : literal;
}

function flagsIn(options: string): string[] {
  return Array.from(options.matchAll(new RegExp(PAIR, 'gu')), ([, name, literal = '']) => {
    const declared = DECLARED.get(name) ?? { help: '' };
    const flag = flagOf(name, declared);
    const value = declared.kind === 'switch' ? '' : wordOf(literal);
    return flag
      ? `--${flag} ${value}`.trim()
      : `-o ${declared.o?.[0] ?? name}${value && `=${value}`}`;
  });
}

export function respell(message: string): string {
  return message.replace(
    new RegExp(MENTION, 'gu'),
    (mention, name: string | undefined, given: string, options: string) => {
      if (!name) return flagsIn(mention).join(' ');
      const [operands, flags] = [
        given.match(new RegExp(LITERAL, 'gu'))?.map(wordOf) ?? [],
        flagsIn(options),
      ];
      return [
        'discfs',
        ...(name === 'format' ? ['mkfs', ...operands, ...flags] : [name, ...flags, ...operands]),
      ].join(' ');
    },
  );
}
