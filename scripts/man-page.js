// Fills in the man page from the table of commands.

import { COMMANDS } from '../dist/cli/commands.js';
import { commanderOptionOf } from '../dist/cli/flags.js';
import { describeMountOptions } from '../dist/cli/o-options.js';

const escaped = (text) => text.replaceAll('-', '\\-');
const sentence = (text) => escaped(`\\&${text[0].toUpperCase()}${text.slice(1)}.`);
const italic = (text) => text.replace(/<(.*?)>/g, '$1').replace(/\b[A-Z]+\b/g, '\\fI$&\\fR');
const item = (term, rest, help) => `.TP\n\\fB${escaped(term)}\\fR${rest}\n${sentence(help)}`;

/** An option is described under the first command that takes it. */
function sectionOf({ name, verb, alias, operands, description, options, takesO }, described) {
  const [lines, others] = [[], []];
  for (const [key, declared] of Object.entries(options)) {
    const option = commanderOptionOf(key, declared);
    if (option && described.has(declared)) others.push(`\\fB${escaped(option.long)}\\fR`);
    if (!option || described.has(declared)) continue;
    described.add(declared);
    const [term, value = ''] = option.flags.split(/(?= <)/);
    const choices = declared.choices ? ` (${escaped(declared.choices.join(', '))})` : '';
    lines.push(item(term, italic(value) + choices, declared.help));
  }
  for (const { word, value, help } of takesO ? describeMountOptions() : [])
    lines.push(item(`-o ${word}`, italic(value), help));
  return [
    `.SS ${[name, verb, alias && `(${alias})`, italic(operands)].filter(Boolean).join(' ')}`,
    sentence(description),
    ...(others.length > 0 ? [`It takes ${others.join(', ')}, as above.`] : []),
    ...lines,
  ].join('\n');
}

export function manPage(template) {
  const described = new Set();
  const examples = COMMANDS.flatMap(({ name, examples }) =>
    examples.map((example) => escaped(`discfs ${name} ${example}`.trim())),
  );
  return template
    .replace('@COMMANDS@', () => COMMANDS.map((row) => sectionOf(row, described)).join('\n'))
    .replace('@EXAMPLES@', () => examples.join('\n'));
}
