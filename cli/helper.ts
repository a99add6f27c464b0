// What mount(8) runs for `mount -t discfs`, `-t fuse.discfs` and fstab lines:
//   IMAGE DIR [-sfnv] [-t TYPE] [-o OPTIONS]
// Each long option of `discfs mount` is a mount option here, such as cache-size=64M or raw.

import { Command, CommanderError } from 'commander';
import { DiscfsError } from '../base/errors.js';
import { checkArguments } from './arguments.js';
import { addMountingCommands } from './commands/mounting.js';
import { collectOptions, isMountOption } from './commands/o-options.js';
import { reportFailure, warn } from './messages.js';

const [USAGE_ERROR, MOUNT_FAILURE] = [1, 32];
/** These are for mount(8) and systemd, or come from the mount table. */
const NOT_OURS =
  /^((no)?(auto|users?|owner|group)|nofail|_netdev|(user|comment|u?helper|user_id|group_id)=.*|[xX]-.*)$/;
const FOR_WRITING = ['rw', 'sync', 'write-through'];

export async function runMountHelper(): Promise<void> {
  try {
    checkArguments();
    await run();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode && USAGE_ERROR;
    else reportFailure(error, MOUNT_FAILURE);
  }
}

function mountingProgram(): Command {
  const program = new Command('discfs').exitOverride();
  addMountingCommands(program);
  return program;
}

/** Turns mount(8)'s options into arguments of `discfs mount`. */
function translate(options: string[], isSloppy: boolean): string[] {
  const flags = mountingProgram().commands[0].options.map(({ long }) => long);
  return options.flatMap((option) => {
    const flag = `--${option.split('=')[0].replaceAll('_', '-')}`;
    if (flags.includes(flag) && flag !== '--rw' && flag !== '--foreground')
      return [flag + option.slice(flag.length - 2)];
    return isSloppy && !isMountOption(option) ? [] : ['-o', option];
  });
}

async function run(): Promise<void> {
  const helper = new Command('mount.discfs')
    .exitOverride()
    .argument('<IMAGE>')
    .argument('<DIR>')
    .option(
      '-o <OPTIONS>',
      'mount options',
      (text, earlier: string[]) => [...earlier, ...text.split(',')],
      [],
    )
    .option('-f', 'do not mount')
    .option('-s', 'pass over options that are not known')
    .option('-n', 'ignored')
    .option('-v', 'ignored')
    .option('-t <TYPE>', 'ignored');
  const { o, f, s = false } = helper.parse().opts<{ o: string[]; f?: boolean; s?: boolean }>();
  if (f) return;
  const options = o.filter((option) => option !== '' && !NOT_OURS.test(option));
  if (options.includes('remount')) {
    const wanted = collectOptions(options.filter(isMountOption).join(), undefined);
    return (await import('../server/remount.js')).remount(helper.args[1], wanted, warn);
  }
  const mount = (chosen: string[]): Promise<unknown> =>
    mountingProgram().parseAsync(['mount', ...translate(chosen, s), '--', ...helper.args], {
      from: 'user',
    });
  try {
    await mount(options);
  } catch (error) {
    // mount(8) says rw unless told otherwise, and expects what cannot be written to mount all the same.
    if (!options.includes('rw') || error instanceof CommanderError) throw error;
    await mount(options.filter((option) => !FOR_WRITING.includes(option)));
    warn({ kind: 'host', problem: `mounted read-only: ${DiscfsError.partsOf(error).problem}` });
  }
}
