import { Option, type Command } from 'commander';
import { MEDIA } from '../../tree/media.js';
import { REVISIONS } from '../../udf/mkfs/settings.js';
import type { CheckFlags } from '../check.js';
import type { MkfsFlags } from '../mkfs.js';
import { parseSize } from '../sizes.js';

export function addMakingCommands(program: Command): void {
  program
    .command('mkfs')
    .description('make a UDF volume in IMAGE, a file or a device')
    .argument('<IMAGE>')
    .option(
      '--size <SIZE>',
      `such as 1G, where K, M, G and T (or KB, MB, GB and TB) are powers of 1024; or ${MEDIA.join(', ')} (default: IMAGE's; with --from, as small as fits)`,
      (text) => MEDIA.find((name) => name === text.toLowerCase()) ?? parseSize(text),
    )
    .addOption(new Option('--revision <REVISION>', 'of UDF').choices(REVISIONS).default('2.01'))
    .option(
      '--block-size <BYTES>',
      "512, 1024, 2048 or 4096 (default: 2048, or a drive's sector size)",
      parseSize,
    )
    .option('--label <LABEL>', "the volume's name")
    .option(
      '--from <SOURCE>',
      'fill the volume with the files of a folder, or of an image, whose boot records are not carried over',
    )
    .option('--drive', 'add the partition table that Windows and macOS expect on a drive')
    .option('--force', 'overwrite what IMAGE holds')
    .action(async (image: string, flags: MkfsFlags) => {
      await (await import('../mkfs.js')).mkfsCommand(image, flags);
    });

  program
    .command('check')
    .summary('look for faults in the volume in IMAGE, and repair them')
    .description(
      'look for faults in the UDF volume in IMAGE, or apply the journal of a FAT one; exits with 0 if clean, 1 if repaired, 4 if faults are left',
    )
    .argument('<IMAGE>')
    .option('--repair', 'repair the faults that it can; files without a name go to /lost+found')
    .option('--json', 'print JSON')
    .option('--journal <PATH>', 'where the journal is (default: IMAGE.journal)')
    .option('--partition <N>', 'check this partition, of several that hold a volume', Number)
    .option('--offset <BYTES>', 'skip this much of the image, such as 1M', parseSize)
    .action(async (image: string, flags: CheckFlags) => {
      await (await import('../check.js')).checkCommand(image, flags);
    });
}
