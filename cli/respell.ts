// Turns the options and calls that a message names into flags and commands.

const FLAGS: Partial<Record<string, string>> = { writable: 'rw', headers: 'header' };
const LITERAL = String.raw`"(?:[^"\\]|\\.)*"|[\w.]+`;
const PAIR = String.raw`(\w+)(?:: (${LITERAL}))?`;
const MENTION = new RegExp(
  String.raw`(?:\b(check|format|mount)\(((?:(?:${LITERAL}), )*))?\{ ((?:${PAIR}(?:, )?)+) \}(\))?`,
  'g',
);

function wordOf(literal: string): string {
  return literal.startsWith('"') ? (JSON.parse(literal) as string) : literal;
}

function flagOf(name: string, literal: string | undefined): string {
  const flag = FLAGS[name] ?? name.replace(/[A-Z]/g, (letter) => `-${letter.toLowerCase()}`);
  if (literal === 'false') return `--no-${flag}`;
  return literal === undefined || literal === 'true' ? `--${flag}` : `--${flag} ${wordOf(literal)}`;
}

export function respell(message: string): string {
  return message.replace(
    MENTION,
    (...[, call, given = '', pairs, , , end = '']: (string | undefined)[]) => {
      const flags = Array.from(pairs?.matchAll(new RegExp(PAIR, 'g')) ?? [], (pair) =>
        flagOf(pair[1], pair[2]),
      );
      if (!call) return flags.join(' ') + end;
      const operands = given.match(new RegExp(LITERAL, 'g'))?.map(wordOf) ?? [];
      const words =
        call === 'format' ? ['mkfs', ...operands, ...flags] : [call, ...flags, ...operands];
      return ['discfs', ...words].join(' ');
    },
  );
}
