// The benchmark's inputs. They are made once and kept.

import { randomFillSync } from 'node:crypto';
import { existsSync, mkdirSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { open } from 'node:fs/promises';
import { join } from 'node:path';
import { run } from './process.js';

export const MIB = 1024 * 1024;
export const SMALL_FILES = 20_000;
export const SMALL_FILE_BYTES = 2000;

export class Fixtures {
  constructor(readonly directory: string) {
    mkdirSync(directory, { recursive: true });
  }

  /** The path of `name`, after `make` has built it if it is not there. */
  async get(name: string, make: (path: string) => Promise<unknown>): Promise<string> {
    const path = join(this.directory, name);
    if (!existsSync(path)) {
      console.error(`making ${path}`);
      rmSync(`${path}.new`, { recursive: true, force: true });
      await make(`${path}.new`);
      renameSync(`${path}.new`, path);
      await run('sync');
    }
    return path;
  }

  /** big.bin of 1 GiB, and small/ with many files. */
  tree(): Promise<string> {
    return this.get('tree', async (path) => {
      writeSmallFiles(join(path, 'small'), SMALL_FILES);
      await writeNoise(join(path, 'big.bin'), 1024 * MIB);
    });
  }

  /** The tree, with both a Rock Ridge and a UDF side. */
  async image(): Promise<string> {
    const tree = await this.tree();
    return this.get('read.iso', (path) =>
      run('genisoimage', '-quiet', '-R', '-udf', '-o', path, tree),
    );
  }
}

export function smallFileName(index: number): string {
  return `f${String(index).padStart(6, '0')}.dat`;
}

export function writeSmallFiles(directory: string, count: number): void {
  mkdirSync(directory, { recursive: true });
  const bytes = Buffer.alloc(SMALL_FILE_BYTES);
  for (let index = 0; index < count; index++) {
    writeFileSync(join(directory, smallFileName(index)), randomFillSync(bytes));
  }
}

export async function writeNoise(path: string, size: number): Promise<void> {
  const file = await open(path, 'w');
  const bytes = Buffer.alloc(MIB);
  for (let written = 0; written < size; written += MIB) await file.write(randomFillSync(bytes));
  await file.close();
}
