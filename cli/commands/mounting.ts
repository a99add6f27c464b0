import type { ChildProcess } from 'node:child_process';
import { Option, type Command } from 'commander';
import type { UnmountOptions } from '../../server/unmount.js';
import { warn } from '../messages.js';
import type { MountFlags } from '../mount-options.js';
import { parseSize } from '../sizes.js';
import type { StatsFlags } from '../stats.js';
import { collectOptions } from './o-options.js';
import { addSelectionOptions } from './selection-options.js';
import { addSourceOptions } from './source-options.js';

export function addMountingCommands(program: Command, server?: ChildProcess): void {
  const mount = program
    .command('mount')
    .description('mount IMAGE on DIR, and return once DIR is usable')
    .argument(
      '<IMAGE>',
      'a file, a device or a URL; or a folder, to show each image in it as a directory',
    )
    .argument(
      '[DIR]',
      'by default a new one here, named after IMAGE, printed, and removed at unmount',
    )
    .option('-f, --foreground', 'serve from this process; Ctrl-C unmounts')
    .option('--rw', 'allow writing')
    .option('--write-through', 'make every write durable before it returns')
    .option('--journal <PATH>', 'where the journal is (default: IMAGE.journal)')
    .option('--cache-size <SIZE>', 'memory for cached data, such as 256M', parseSize)
    .addOption(
      new Option('--cache-policy <POLICY>', 'which pages give way')
        .choices(['arc', 'lru'])
        .default('arc'),
    )
    .addOption(
      new Option(
        '--transport <NAME>',
        'the way to the kernel (default: native, if it is built)',
      ).choices(['native', 'fuse-native']),
    )
    .option('--trace <FILE>', "record the Cache Manager's calls")
    .option(
      '-o <OPTIONS>',
      'ro, rw, uid=, gid=, umask=, charset=, allow_other, default_permissions, noexec, nosymfollow, sync, dirsync, nodiscard, direct_io',
      collectOptions,
    )
    .action(async (image: string, directory: string | undefined, flags: MountFlags) => {
      await (await import('../mount.js')).mountCommand(image, directory, flags, server);
    });
  addSourceOptions(addSelectionOptions(mount));

  program
    .command('unmount')
    .alias('umount')
    .description('unmount, and return once everything is on the image')
    .argument('<DIR|IMAGE>')
    .option('-l, --lazy', 'if it is in use, take it out of the tree now, and let its users finish')
    .addOption(
      new Option(
        '-f, --force',
        'cut off its users, and give up data that cannot be written',
      ).conflicts('lazy'),
    )
    .action(async (name: string, flags: UnmountOptions) => {
      await (await import('../../server/unmount.js')).unmount(name, flags, warn);
    });

  program
    .command('list')
    .description("show this user's mounts")
    .option('--json', 'print JSON')
    .action(async (flags: { json?: boolean }) => {
      await (await import('../mounts.js')).mountsCommand(flags);
    });

  program
    .command('stats')
    .description("show how DIR's cache is doing")
    .argument('<DIR>')
    .option('--json', 'print JSON')
    .option('--watch', 'show it again each second, until Ctrl-C')
    .action(async (directory: string, flags: StatsFlags) => {
      await (await import('../stats.js')).statsCommand(directory, flags);
    });

  program
    .command('trace')
    .description('work with traces')
    .command('check')
    .description("replay FILE against the Cache Manager's rules")
    .argument('<FILE>')
    .action(async (file: string) => {
      await (await import('../trace.js')).traceCheckCommand(file);
    });
}
