// Errors carry an errno name and a sentence. fuse/ turns them into replies, cli/ into exit codes.

import type { constants } from 'node:os';
import { getSystemErrorMap } from 'node:util';
import { sentenceOf, type Problem } from './warnings.js';

export type ErrorCode = keyof typeof constants.errno;

/** An expected failure: bad input, a damaged image, a refused request. */
export class DiscfsError extends Error {
  override readonly name: string = 'DiscfsError';
  readonly #parts: Problem;

  constructor(
    readonly code: ErrorCode,
    message: string | Problem,
    options?: ErrorOptions,
  ) {
    const parts = typeof message === 'string' ? { problem: message } : message;
    super(sentenceOf(parts), options);
    this.#parts = parts;
  }

  /** Tells an error's problem from its advice, where it has any. */
  static partsOf(error: unknown): Problem {
    return error instanceof DiscfsError ? error.#parts : { problem: asError(error).message };
  }
}

/** Bad input from the user or from a calling program. */
export function invalid(message: string | Problem): DiscfsError {
  return new DiscfsError('EINVAL', message);
}

/** The image does not hold what its own structures say it does. Reading again will not help. */
export class DamageError extends DiscfsError {}

export function damaged(message: string): DamageError {
  return new DamageError('EIO', message);
}

/** The bytes were read, and are damaged or of a kind that we do not know. Any other error says nothing of them. */
export function isUnusable(error: unknown): error is DiscfsError {
  return error instanceof DamageError || error instanceof UnsupportedError;
}

/** For `catch`: damage gives undefined, and a failure to read stays one. */
export function noneIfDamage(error: unknown): undefined {
  if (error instanceof DamageError) return undefined;
  throw error;
}

/** As `noneIfDamage`, and also for a kind that we do not know. */
export function noneIfUnusable(error: unknown): undefined {
  if (isUnusable(error)) return undefined;
  throw error;
}

/** For work that reports damage and goes on. A failure to read still rejects. */
export function orDamage<T>(work: Promise<T>): Promise<T | DamageError> {
  return work.catch((error: unknown) => {
    if (error instanceof DamageError) return error;
    throw error;
  });
}

/** Of the failures of a thing's copies: it is damaged only if every copy could be read. */
export function decisiveFailure(failures: readonly unknown[]): unknown {
  return failures.find((failure) => !isUnusable(failure)) ?? failures[0];
}

/** The image is sound, but of a kind that is not read. */
export class UnsupportedError extends DiscfsError {
  constructor(message: string, options?: ErrorOptions) {
    super('ENOTSUP', message, options);
  }
}

/** The image is of a kind that is never written in place. Its advice is for a mount. */
export class UnchangeableError extends DiscfsError {
  constructor(message: Problem) {
    super('EROFS', message);
  }
}

/** A server's 403. A store that will not list its bucket says this of a missing object too. */
export class ForbiddenError extends DiscfsError {
  constructor(message: string) {
    super('EACCES', message);
  }
}

/** The `code` of one of our errors or of Node's. */
export function codeOf(error: unknown): string | undefined {
  const code = error instanceof Error ? (error as NodeJS.ErrnoException).code : undefined;
  return typeof code === 'string' ? code : undefined;
}

/** For `catch`: an error with this code gives undefined. */
export function noneIf(code: ErrorCode): (error: unknown) => undefined {
  return (error) => {
    if (codeOf(error) === code) return undefined;
    throw error;
  };
}

export function isOutOfSpace(error: unknown): boolean {
  return codeOf(error) === 'ENOSPC' || codeOf(error) === 'EDQUOT';
}

export function asError(thrown: unknown): Error {
  return thrown instanceof Error ? thrown : new Error(String(thrown));
}

/** What went wrong, without the call name and path that Node adds to system errors. */
export function reasonOf(error: unknown): string {
  const { errno, message } = asError(error) as NodeJS.ErrnoException;
  return (errno === undefined ? undefined : getSystemErrorMap().get(errno)?.[1]) ?? message;
}

/** Restates a system error as "`action`: reason", keeping its code. */
export function failedTo(action: string, cause: unknown, advice?: string): DiscfsError {
  const code = (codeOf(cause) ?? 'EIO') as ErrorCode;
  return new DiscfsError(
    code,
    { problem: `cannot ${action}: ${reasonOf(cause)}`, advice },
    { cause },
  );
}

/** Names and labels come from the image, and must not be able to drive the terminal. */
export function printable(text: string): string {
  return text.replace(
    /[\p{Cc}\u202a-\u202e\u2066-\u2069]/gu,
    (character) => `\\u{${character.charCodeAt(0).toString(16)}}`,
  );
}
