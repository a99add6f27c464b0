import { once } from 'node:events';
import { existsSync, rmSync } from 'node:fs';
import { createServer, type Server, type Socket } from 'node:net';
import { join } from 'node:path';
import { failedTo, reasonOf } from '../../base/errors.js';
import {
  CONTROL_VERSION,
  linesOf,
  ownRuntimeDirectory,
  socketPrefix,
  type Command,
  type Message,
} from './protocol.js';

type Commands = Record<Exclude<Command, 'signal'>, () => unknown>;

export class ControlServer {
  private readonly clients = new Set<Socket>();
  private server: Server | undefined = undefined;
  private path = '';

  private constructor(
    private readonly device: string,
    private readonly commands: Commands,
  ) {}

  static async listen(device: string, commands: Commands): Promise<ControlServer> {
    const control = new ControlServer(device, commands);
    await control.bind();
    return control;
  }

  /** The socket is there when this returns, if there is any place for it. */
  listenAgainIfLost(): void {
    if (!existsSync(this.path)) this.bind().catch(() => undefined);
  }

  /** The kernel has let go of the mount. */
  stopListening(): void {
    this.server?.close();
    for (const socket of this.clients) send(socket, { type: 'released' });
  }

  announceEnd(failure: Error | undefined): void {
    for (const socket of this.clients) {
      send(socket, { type: 'ended', error: failure?.message });
      socket.destroySoon();
    }
  }

  private async bind(): Promise<void> {
    this.server?.close();
    this.server = createServer((socket) => {
      this.converse(socket).catch(() => socket.destroy());
    });
    const path = join(ownRuntimeDirectory(), `${socketPrefix(this.device)}${process.pid}.sock`);
    rmSync((this.path = path), { force: true });
    await once(this.server.listen(path), 'listening').catch((error: unknown) => {
      throw failedTo(`listen on ${path}`, error);
    });
  }

  private async converse(socket: Socket): Promise<void> {
    this.clients.add(socket);
    socket.on('close', () => this.clients.delete(socket)).on('error', () => undefined);
    send(socket, { type: 'hello', version: CONTROL_VERSION, exitingProcess: process.pid });
    for await (const line of linesOf(socket)) {
      try {
        send(socket, { type: 'answer', value: await this.perform(JSON.parse(line)) });
      } catch (error) {
        send(socket, { type: 'answer', error: reasonOf(error) });
      }
    }
  }

  private perform(command: unknown): unknown {
    if (command === 'signal') return process.kill(process.pid, 'SIGTERM');
    if (typeof command === 'string' && Object.hasOwn(this.commands, command))
      return this.commands[command as keyof Commands]();
    throw new Error('the server does not know this command');
  }
}

function send(socket: Socket, message: Message): void {
  if (socket.writable) socket.write(`${JSON.stringify(message)}\n`);
}
