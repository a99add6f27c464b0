// Writes a trace: one line of JSON that names the format, then one per event.

import { closeSync, openSync, writeFileSync } from 'node:fs';
import { failedTo } from '../../base/errors.js';
import { TRACE_FORMAT, TRACE_VERSION, type TraceEvent, type Tracer } from './events.js';

const BATCH_CHARACTERS = 64 * 1024;

/** Writes synchronously, so a trace can slow the cache down but never fill memory. */
export class TraceFile implements Tracer {
  private fd: number | undefined = undefined;
  private batch = '';

  /** Replaces the file. If it cannot be written later on, tracing stops with one warning. */
  constructor(
    private readonly path: string,
    private readonly onWarning = (message: string): void => process.emitWarning(message),
  ) {
    try {
      this.fd = openSync(path, 'w');
      writeFileSync(
        this.fd,
        `${JSON.stringify({ format: TRACE_FORMAT, version: TRACE_VERSION })}\n`,
      );
    } catch (error) {
      this.close();
      throw failedTo(`write the trace ${path}`, error);
    }
  }

  record(event: TraceEvent): void {
    if (this.fd === undefined) return;
    this.batch += `${JSON.stringify(event)}\n`;
    if (this.batch.length >= BATCH_CHARACTERS) this.writeBatch(this.fd);
  }

  close(): void {
    if (this.fd !== undefined && this.batch !== '') this.writeBatch(this.fd);
    if (this.fd !== undefined) closeSync(this.fd);
    this.fd = undefined;
  }

  private writeBatch(fd: number): void {
    const { batch } = this;
    this.batch = '';
    try {
      writeFileSync(fd, batch);
    } catch (error) {
      this.close();
      this.onWarning(
        `${failedTo(`write the trace ${this.path}`, error).message}; tracing has stopped`,
      );
    }
  }
}
