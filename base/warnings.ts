// Something that is wrong or uncertain, but does not stop the work. Code goes by a warning's kind;
// only what shows it to a person turns it into a sentence.

const MAX_WARNINGS = 1000;

export type WarningKind =
  /** Something is lost, or something else is shown in its place. */
  | 'damage'
  /** Damage that costs nothing, because the volume records the thing twice. */
  | 'copy used'
  /** The image departs from its standard in a way that may be how it was made. */
  | 'irregular'
  /** A writer did not finish. */
  | 'unclean'
  /** The user may want another choice than the one that was made. */
  | 'choice'
  /** It concerns this machine or a server, and not what the image holds. */
  | 'host';

export interface Problem {
  readonly problem: string;
  /** What is done about it, or what the user can do. */
  readonly advice?: string;
}

export interface Warning extends Problem {
  readonly kind: WarningKind;
}

export type Warn = (warning: Warning) => void;

export function sentenceOf({ problem, advice }: Problem): string {
  return advice === undefined ? problem : `${problem}; ${advice}`;
}

/** For the library's `onWarning` options, which take sentences. */
export function warnThrough(
  listener = (message: string): void => process.emitWarning(message),
): Warn {
  return (warning) => listener(sentenceOf(warning));
}

/** Passes each warning on once, and a bounded number: a damaged file is read again and again. */
export function withoutRepeats(warn: Warn): Warn {
  const seen = new Set<string>();
  return (warning) => {
    const sentence = sentenceOf(warning);
    if (seen.size > MAX_WARNINGS || seen.has(sentence)) return;
    if (seen.add(sentence).size <= MAX_WARNINGS) warn(warning);
    else warn({ kind: warning.kind, problem: 'further warnings are not shown' });
  };
}
