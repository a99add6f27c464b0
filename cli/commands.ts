// The table of commands. Each command's code is loaded only when it runs.

import type { ChildProcess } from 'node:child_process';
import { pick, type Declarations, type OptionsOf } from '../base/options.js';
import { CHECK, DISC, SELECTION, SOURCE, type DiscOptions } from '../probe/options.js';
import { UNMOUNT } from '../server/options.js';
import { FORMAT, REMOVE } from '../tree/options.js';
import { warn } from './messages.js';
import { MOUNTING } from './o-options.js';

export interface CommandRow<T extends Declarations = Declarations> {
  name: string;
  /** A second word that must follow the name. */
  verb?: string;
  alias?: string;
  /** As the usage line shows them. */
  operands: string;
  /** Its first clause is the summary. */
  description: string;
  options: T;
  /** It takes -o as well, and gets that as the option `o`. */
  takesO?: boolean;
  examples: string[];
  /** The exit code for wrong usage, if that is not 2. */
  usageError?: number;
  /** `server` is for a mount to use. */
  run(
    operands: string[],
    options: OptionsOf<T> & Pick<DiscOptions, 'onUnpacking'>,
    server?: ChildProcess,
  ): Promise<void>;
}

/** It gives `run` the types of its options. */
function command<const T extends Declarations>(row: CommandRow<T>): CommandRow {
  return row;
}

const json = { kind: 'switch', help: 'print JSON' } as const;
const READING = { ...SELECTION, ...SOURCE };
const CHANGING = {
  ...pick(DISC, 'journal', 'cacheSize'),
  ...pick(SELECTION, 'type', 'partition', 'boot', 'offset', 'charset'),
};

export const LISTING = {
  long: { kind: 'switch', short: 'l', help: 'with modes, sizes, times and the targets of links' },
  humanReadable: { kind: 'switch', short: 'h', help: 'with -l, sizes such as 4.0K and 23M' },
  all: { kind: 'switch', short: 'a', help: 'with . and .. too; hidden names are always listed' },
  recursive: { kind: 'switch', short: 'R', help: 'with everything below it' },
  json,
} as const;

export const MOUNT_COMMAND = command({
  name: 'mount',
  operands: '<IMAGE> [DIR]',
  description:
    'mount IMAGE on DIR, and return once DIR is usable; IMAGE is a file, a device or a URL, or a folder, to show each image in it as a directory. By default DIR is a new one here, which is named after IMAGE, printed, and removed at unmount',
  options: {
    foreground: { kind: 'switch', short: 'f', help: 'serve from this process; Ctrl-C unmounts' },
    ...MOUNTING,
  },
  takesO: true,
  examples: [
    'film.iso',
    'film.iso film',
    '--rw -o allow_other disk.img mnt',
    '--boot 2 installer.iso efi',
    '~/Films shelf',
    '--cache-dir ~/.cache/discfs https://nas.example/film.iso film',
  ],
  async run([image, directory], flags, server) {
    const { mountCommand, mountOptionsOf } = await import('./mount.js');
    await mountCommand(image, directory, mountOptionsOf(flags), server);
  },
});

export const COMMANDS = [
  MOUNT_COMMAND,
  command({
    name: 'unmount',
    alias: 'umount',
    operands: '<DIR|IMAGE>',
    description:
      'unmount, and return once everything is on the image; it also clears a mount whose server has died, which for a writable one is a failure',
    options: UNMOUNT,
    examples: ['mnt', 'film.iso', '--lazy mnt'],
    run: async ([name], options) =>
      (await import('../server/unmount.js')).unmount(name, options, warn),
  }),
  command({
    name: 'list',
    operands: '',
    description: "show this user's mounts",
    options: { json },
    examples: ['', "--json | jq -r '.[].directory'"],
    run: async (_, options) => (await import('./mounts.js')).mountsCommand(options),
  }),
  command({
    name: 'stats',
    operands: '<DIR>',
    description: "show how DIR's cache is doing",
    options: { json, watch: { kind: 'switch', help: 'show it again each second, until Ctrl-C' } },
    examples: ['--watch mnt', '--json mnt | jq .fastIoShare'],
    run: async ([directory], options) =>
      (await import('./stats.js')).statsCommand(directory, options),
  }),
  command({
    name: 'trace',
    verb: 'check',
    operands: '<FILE>',
    description: "replay a trace against the Cache Manager's rules",
    options: {},
    examples: ['check run.trace'],
    run: async ([file]) => (await import('./trace.js')).traceCheckCommand(file),
  }),
  command({
    name: 'info',
    operands: '<IMAGE>',
    description:
      'describe the volume in IMAGE, and its sessions, partitions, tracks and boot images',
    options: { json, ...READING },
    examples: ['disc.iso', '--json usb.img'],
    run: async ([image], options) => (await import('./info.js')).infoCommand(image, options),
  }),
  command({
    name: 'ls',
    operands: '<IMAGE> [PATH]',
    description: 'list a directory of IMAGE, without mounting',
    options: { ...LISTING, ...READING },
    examples: ['-lh disc.iso /docs', '-R --json disc.iso', '--type fat --partition 1 sd.img'],
    run: async ([image, path = '/'], options) =>
      (await import('./ls.js')).listCommand(image, path, options),
  }),
  command({
    name: 'cat',
    operands: '<IMAGE> <PATH...>',
    description: 'write files of IMAGE to standard output',
    options: READING,
    examples: [
      'disc.iso /docs/readme.txt | less',
      'dvd.iso VIDEO_TS/VTS_01_{1,2,3}.VOB > film.vob',
    ],
    run: async ([image, ...paths], options) =>
      (await import('./files.js')).catCommand(image, paths, options),
  }),
  command({
    name: 'extract',
    operands: '<IMAGE> <DIR> [PATH...]',
    description: 'copy the files of IMAGE, or only each PATH, into DIR',
    options: READING,
    examples: ['disc.iso out', 'installer.iso out sources/install.wim'],
    run: async ([image, directory, ...paths], options) =>
      (await import('./files.js')).extractCommand(image, directory, paths, options),
  }),
  command({
    name: 'put',
    operands: '<IMAGE> <SOURCE...> <PATH>',
    description:
      'copy each SOURCE, with all that is in it, to PATH in IMAGE, as cp -r does; a file that it replaces stays until the new one is whole',
    options: CHANGING,
    examples: [
      'disk.img notes.txt photos /',
      'disk.img site/. /www',
      '--partition 1 sd.img new.txt /config.txt',
    ],
    run: async ([image, ...rest], options) =>
      (await import('./changes.js')).putCommand(
        image,
        rest.slice(0, -1),
        rest[rest.length - 1],
        options,
      ),
  }),
  command({
    name: 'rm',
    operands: '<IMAGE> <PATH...>',
    description: 'remove each PATH from IMAGE',
    options: { ...REMOVE, ...CHANGING },
    examples: ['disk.img /notes.txt', '-r disk.img /photos /www'],
    run: async ([image, ...paths], options) =>
      (await import('./changes.js')).removeCommand(image, paths, options),
  }),
  command({
    name: 'mkfs',
    operands: '<IMAGE>',
    description: 'make a UDF volume in IMAGE, a file or a device',
    options: FORMAT,
    examples: [
      'disk.img --size 4G --label Backup',
      'film.iso --revision 2.50 --from ./bluray',
      'copy.img --size 1G --from pressed.iso',
    ],
    run: async ([image], options) => (await import('./mkfs.js')).mkfsCommand(image, options),
  }),
  command({
    name: 'check',
    operands: '<IMAGE>',
    description:
      'look for faults in the volume in IMAGE, and repair them; on FAT and exFAT it only applies the journal. It exits with 0 if clean, 1 if repaired, 4 if faults are left',
    options: { ...CHECK, json },
    examples: [
      'disk.img',
      '--repair disk.img',
      '--repair --boot 1 installer.iso',
      '--json disk.img | jq .status',
    ],
    // To the callers of fsck, 2 means that the system must be rebooted.
    usageError: 16,
    run: async ([image], options) => (await import('./check.js')).checkCommand(image, options),
  }),
];
