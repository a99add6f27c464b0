// The `discfs` command.

import type { ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { letGo } from '../server/process.js';
import { checkArguments } from './arguments.js';
import { COMMANDS } from './commands.js';
import { reportFailure, say } from './messages.js';
import { addCommand, examplesText } from './parser.js';

export { respell } from './respell.js';

const USAGE_ERROR = 2;

const { version } = createRequire(import.meta.url)('../../package.json') as { version: string };

export async function runAsMountHelper(): Promise<void> {
  await (await import('./helper.js')).runMountHelper();
}

/** `server` is for a mount to use. */
export async function run(server: ChildProcess | undefined): Promise<void> {
  const program = new Command('discfs')
    .description(
      'Mount disc images (UDF, ISO 9660, FAT), without root and without a kernel driver.',
    )
    .version(version)
    .exitOverride()
    .configureHelp({
      // Commander stops wrapping the descriptions if these leave them little room.
      subcommandTerm: (command) =>
        `${[command.name(), ...command.aliases()].join('|')} ${command.usage().replace('[options]', '').trim()}`,
    })
    .configureOutput({
      outputError: (text) =>
        say(
          text
            .trim()
            .replace(/^error: /, '')
            .replaceAll('\n', ' '),
        ),
    });

  for (const row of COMMANDS)
    addCommand(program, row, (operands, options) => row.run(operands, options, server));
  program.addHelpText(
    'after',
    examplesText(['mount disc.iso', 'unmount disc.iso', 'ls -lh disc.iso', 'mount --help']),
  );

  // A reader such as `head` has had all it wants.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') reportFailure(error);
    process.exit();
  });

  const args = process.argv.slice(2);
  const row = COMMANDS.find(({ name, alias = name }) => args[0] === name || args[0] === alias);
  // For `mount -t fuse.discfs`, mount.fuse runs: discfs IMAGE DIR -o OPTIONS
  if (!row && args[0] !== 'help' && args.length === 4 && args[2] === '-o')
    return runAsMountHelper();

  try {
    checkArguments();
    // With an image, -h is for sizes, as in any ls.
    await program.parseAsync(args.join(' ') === 'ls -h' ? ['ls', '--help'] : args, {
      from: 'user',
    });
  } catch (error) {
    if (!(error instanceof CommanderError)) reportFailure(error, row?.usageError);
    else if (error.exitCode !== 0) process.exitCode = row?.usageError ?? USAGE_ERROR;
  }
  if (server) letGo(server);
}
