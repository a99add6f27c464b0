// The commands and their options. Each command's code is loaded only when it runs.

import type { ChildProcess } from 'node:child_process';
import { createRequire } from 'node:module';
import { Command, CommanderError } from 'commander';
import { letGo } from '../server/process.js';
import { checkArguments } from './arguments.js';
import { addChangingCommands } from './commands/changing.js';
import { addExamples } from './commands/examples.js';
import { addMakingCommands } from './commands/making.js';
import { addMountingCommands } from './commands/mounting.js';
import { addReadingCommands } from './commands/reading.js';
import { printable, reportFailure } from './messages.js';

const USAGE_ERROR = 2;
/** To the callers of fsck, 2 means that the system must be rebooted. */
const CHECK_USAGE_ERROR = 16;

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
      outputError: (text, write) =>
        write(
          `discfs: ${printable(
            text
              .trim()
              .replace(/^error: /, '')
              .replaceAll('\n', ' '),
          )}\n`,
        ),
    });

  addMountingCommands(program, server);
  addReadingCommands(program);
  addChangingCommands(program);
  addMakingCommands(program);
  addExamples(program);

  // A reader such as `head` has had all it wants.
  process.stdout.on('error', (error: NodeJS.ErrnoException) => {
    if (error.code !== 'EPIPE') reportFailure(error);
    process.exit();
  });

  const args = process.argv.slice(2);
  const names = program.commands.flatMap((one) => [one.name(), ...one.aliases()]);
  const isCommand = ['help', ...names].includes(args[0]);
  // For `mount -t fuse.discfs`, mount.fuse runs: discfs IMAGE DIR -o OPTIONS
  if (!isCommand && args.length === 4 && args[2] === '-o') return runAsMountHelper();

  const isCheck = args[0] === 'check';
  try {
    checkArguments();
    // With an image, -h is for sizes, as in any ls.
    await program.parseAsync(args.join(' ') === 'ls -h' ? ['ls', '--help'] : args, {
      from: 'user',
    });
  } catch (error) {
    const usageError = isCheck ? CHECK_USAGE_ERROR : USAGE_ERROR;
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : usageError;
    else reportFailure(error, isCheck ? usageError : 1);
  }
  if (server) letGo(server);
}
