// Gives Commander a row of the table of commands.

import type { Command } from 'commander';
import type { CommandRow } from './commands.js';
import { addFlags } from './flags.js';
import { oOption } from './o-options.js';
import { progressOf } from './progress.js';

export function examplesText(lines: string[]): string {
  return ['\nExamples:', ...lines.map((line) => line.trim())].join('\n  discfs ');
}

export function addCommand(program: Command, row: CommandRow, run: CommandRow['run']): void {
  const { name, verb, alias, operands, description, options, examples } = row;
  const [summary] = description.split(';');
  const named = program.command(name).summary(summary).description(description);
  named.addHelpText('after', examplesText(examples.map((example) => `${name} ${example}`)));
  if (alias) named.alias(alias);
  const command = verb ? named.command(verb).description(description) : named;
  command.usage(`[options] ${operands}`);
  // Commander lets only the last operand repeat.
  if (operands) command.arguments(operands.replace(/\.\.\.(> .*)>$/, '$1...>'));
  if (Object.values(options).some(({ short }) => short === 'h')) command.helpOption('--help');
  const given = addFlags(command, options);
  if (row.takesO) command.addOption(oOption());
  command.action(() => {
    const o: unknown = command.getOptionValue('o');
    const all = { ...given(), ...(row.takesO && { o }), onUnpacking: progressOf('unpacking') };
    return run(command.args, all as Parameters<typeof run>[1]);
  });
}
