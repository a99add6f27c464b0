// What `-o` takes.

import { InvalidArgumentError, Option } from 'commander';
import type { Declarations } from '../base/options.js';
import { DISC, SELECTION, SOURCE } from '../probe/options.js';
import { MOUNT, type MountOptions } from '../server/options.js';
import { syntaxOf } from './flags.js';

export const MOUNTING = { ...DISC, ...MOUNT, ...SELECTION, ...SOURCE };

/** Every mount is nosuid, nodev, noatime, lazytime and utf8, whatever is asked. */
const WITHOUT_EFFECT =
  /^(defaults|silent|loud|utf8|iocharset=[uU][tT][fF]-?8|(no)?((dir|rel|strict)?atime|lazytime|iversion|mand|dev|suid))$/;

/** Returns undefined if there is no such option. */
function parserOf(word: string): (() => MountOptions) | undefined {
  if (WITHOUT_EFFECT.test(word)) return () => ({});
  const [key, ...rest] = word.split(/=(.*)/s);
  if (key === 'iocharset' && rest.length > 0)
    return () => {
      throw new InvalidArgumentError(
        "Names are always shown in UTF-8; charset= gives the disc's own.",
      );
    };
  for (const [name, declared] of Object.entries(MOUNTING as Declarations)) {
    const syntax = syntaxOf(name, declared);
    const index = declared.o?.indexOf(syntax ? key : word) ?? -1;
    if (index >= 0)
      return () => ({ [name]: syntax ? syntax.parse(rest[0] ?? '', undefined) : index === 0 });
  }
  return undefined;
}

export function isMountOption(word: string): boolean {
  return parserOf(word) !== undefined;
}

/** Adds one `-o a,b=c` to those before it. */
export function collectOptions(text: string, earlier: MountOptions = {}): MountOptions {
  const options = { ...earlier };
  for (const word of text.split(',').filter(Boolean)) {
    const parse = parserOf(word);
    if (!parse) throw new InvalidArgumentError(`There is no mount option "${word}".`);
    Object.assign(options, parse());
  }
  return options;
}

/** Returns each option as it is written to change the default, with its help. */
export function describeMountOptions(): { word: string; value: string; help: string }[] {
  return Object.entries(MOUNTING as Declarations).flatMap(([name, declared]) => {
    const { o, isOn, help } = declared;
    const value = syntaxOf(name, declared)?.value ?? '';
    return o ? { word: o[isOn ? 1 : 0] + (value && '='), value, help } : [];
  });
}

export function oOption(): Option {
  const words = ['ro', ...describeMountOptions().map(({ word }) => word)];
  return new Option('-o <OPTIONS>', words.map((word) => `"${word}"`).join(', ')).argParser(
    collectOptions,
  );
}
