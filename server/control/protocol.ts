// The control channel: a Unix socket per mount, which carries one JSON value per line.
//
// The server greets, answers each command in turn, and says when the mount is released and when
// everything is written. Sockets live in a directory that only the mount's owner can enter.

import { lstatSync, mkdirSync } from 'node:fs';
import type { Socket } from 'node:net';
import { createInterface } from 'node:readline';
import { codeOf, DiscfsError, failedTo } from '../../base/errors.js';

export const CONTROL_VERSION = 1;

/** "signal" has the server act as on a SIGTERM. Its process ID may mean another process to a client. */
export type Command = 'sync' | 'stats' | 'signal';

export type Message =
  | { type: 'hello'; version: number; exitingProcess: number | undefined }
  | { type: 'answer'; value?: unknown; error?: string }
  | { type: 'released' }
  | { type: 'ended'; error?: string };

export function linesOf(socket: Socket): AsyncIterableIterator<string> {
  // A peer that goes away is the end of the lines, not an error.
  const lines = createInterface({ input: socket }).on('error', () => undefined);
  socket.on('close', () => lines.close());
  return lines[Symbol.asyncIterator]();
}

/** They depend on the user alone, not on the environment, which sudo and cron change. */
export function runtimeDirectories(userId: number): string[] {
  return [`/run/user/${userId}/discfs`, `/tmp/discfs-${userId}`];
}

export function isPrivateTo(userId: number, directory: string): boolean {
  try {
    const stats = lstatSync(directory);
    return stats.isDirectory() && stats.uid === userId && (stats.mode & 0o077) === 0;
  } catch {
    return false;
  }
}

/** This user's directory for sockets and the log, made if need be. */
export function ownRuntimeDirectory(): string {
  const userId = process.getuid?.() ?? 0;
  let failure = new DiscfsError('EACCES', 'no runtime directory');
  for (const directory of runtimeDirectories(userId)) {
    try {
      mkdirSync(directory, 0o700);
    } catch (error) {
      failure =
        codeOf(error) === 'EEXIST'
          ? new DiscfsError('EACCES', `${directory} is not private to this user; remove it`)
          : failedTo(`make ${directory}`, error);
    }
    if (isPrivateTo(userId, directory)) return directory;
  }
  throw failure;
}

/** A device number is used again as soon as its mount has gone, so the name ends with the process. */
export function socketPrefix(device: string): string {
  return `${device.replace(':', '.')}-`;
}

/** Where this user's background mounts write their warnings and errors. */
export function logPath(): string {
  return `${ownRuntimeDirectory()}/log`;
}
