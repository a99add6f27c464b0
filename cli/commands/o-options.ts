// What `-o` takes.

import { InvalidArgumentError } from 'commander';
import type { MountOptions } from '../../server/options.js';

/** Every mount is nosuid, nodev, noatime, lazytime and utf8, whatever is asked. */
const WITHOUT_EFFECT = [
  ...['defaults', 'silent', 'loud', 'utf8'],
  ...'atime diratime relatime strictatime lazytime iversion mand dev suid'
    .split(' ')
    .flatMap((name) => [name, `no${name}`]),
];

const SWITCHES = new Map<string, MountOptions>([
  ['ro', { writable: false }],
  ['rw', { writable: true }],
  ['allow_other', { allowOther: true }],
  ['default_permissions', { defaultPermissions: true }],
  ['noexec', { noExec: true }],
  ['exec', { noExec: false }],
  ['sync', { writeThrough: true }],
  ['async', { writeThrough: false }],
  ['dirsync', { dirSync: true }],
  ['nosymfollow', { noSymFollow: true }],
  ['symfollow', { noSymFollow: false }],
  ['direct_io', { directIo: true }],
  ['discard', { discard: true }],
  ['nodiscard', { discard: false }],
  ...WITHOUT_EFFECT.map((name): [string, MountOptions] => [name, {}]),
]);

function parseOption(option: string): MountOptions {
  const known = SWITCHES.get(option);
  if (known) return known;
  const [name, value = ''] = option.split(/=(.*)/s);
  if (name === 'charset') return { charset: value };
  if (name === 'iocharset') {
    if (/^utf-?8$/i.test(value)) return {};
    throw new InvalidArgumentError(
      "Names are always shown in UTF-8; charset= gives the disc's own.",
    );
  }
  if (name === 'umask') {
    if (/^0*[0-7]{1,3}$/.test(value)) return { umask: parseInt(value, 8) };
    throw new InvalidArgumentError('umask takes an octal number, such as 022.');
  }
  if (name !== 'uid' && name !== 'gid')
    throw new InvalidArgumentError(`There is no mount option "${option}".`);
  if (/^\d+$/.test(value) && Number(value) < 2 ** 32 - 1) return { [name]: Number(value) };
  throw new InvalidArgumentError(`${name} takes a number.`);
}

export function isMountOption(option: string): boolean {
  return SWITCHES.has(option) || /^(umask|uid|gid|charset|iocharset)=/.test(option);
}

/** Adds one `-o a,b=c` to those before it. */
export function collectOptions(text: string, earlier: MountOptions | undefined): MountOptions {
  const options = text.split(',').filter((option) => option !== '');
  return options.reduce<MountOptions>(
    (all, option) => ({ ...all, ...parseOption(option) }),
    earlier ?? {},
  );
}
