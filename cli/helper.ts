// What mount(8) runs for `mount -t discfs`, `-t fuse.discfs` and fstab lines:
//   IMAGE DIR [-sfnv] [-t TYPE] [-o OPTIONS]
// Each long option of `discfs mount` is a mount option here, such as cache-size=64M or raw.

import { Command, CommanderError } from 'commander';
import { DiscfsError } from '../base/errors.js';
import type { Declarations } from '../base/options.js';
import { checkArguments } from './arguments.js';
import { MOUNT_COMMAND } from './commands.js';
import { flagOf } from './flags.js';
import { reportFailure, warn } from './messages.js';
import { mountCommand, mountOptionsOf } from './mount.js';
import { collectOptions, isMountOption, MOUNTING } from './o-options.js';
import { addCommand } from './parser.js';

const [USAGE_ERROR, MOUNT_FAILURE] = [1, 32];
/** These are for mount(8) and systemd, or come from the mount table. */
const NOT_OURS =
  /^((no)?(auto|users?|owner|group)|nofail|_netdev|(user|comment|u?helper|user_id|group_id)=.*|[xX]-.*)$/;

export async function runMountHelper(): Promise<void> {
  try {
    checkArguments();
    await run();
  } catch (error) {
    if (error instanceof CommanderError) process.exitCode = error.exitCode && USAGE_ERROR;
    else reportFailure(error, MOUNT_FAILURE);
  }
}

/** Turns mount(8)'s options into arguments of `discfs mount`. */
function translate(options: string[], isSloppy: boolean): string[] {
  const flags = Object.entries(MOUNTING as Declarations).map((entry) => flagOf(...entry));
  return options.flatMap((option) => {
    if (isMountOption(option)) return ['-o', option];
    const flag = option.split('=')[0].replaceAll('_', '-');
    if (flags.includes(flag)) return [`--${flag}${option.slice(flag.length)}`];
    return isSloppy ? [] : ['-o', option];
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
    const wanted = collectOptions(options.filter(isMountOption).join());
    return (await import('../server/remount.js')).remount(helper.args[1], wanted, warn);
  }
  const program = new Command('discfs').exitOverride();
  addCommand(program, MOUNT_COMMAND, async ([image, directory], flags) => {
    const wanted = mountOptionsOf(flags);
    try {
      await mountCommand(image, directory, wanted);
    } catch (error) {
      // mount(8) says rw unless told otherwise, and expects what cannot be written to mount all the same.
      if (!wanted.writable) throw error;
      await mountCommand(image, directory, { ...wanted, writable: false, writeThrough: false });
      warn({ kind: 'host', problem: `mounted read-only: ${DiscfsError.partsOf(error).problem}` });
    }
  });
  await program.parseAsync(['mount', ...translate(options, s), '--', ...helper.args], {
    from: 'user',
  });
}
