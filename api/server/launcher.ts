// Runs the server's bundle with the bytecode that the build made of it, which spares a mount the
// parsing. V8 passes over bytecode from another version of itself, and compiles as usual.

import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { Script } from 'node:vm';

const require = createRequire(import.meta.url);
const filename = require.resolve('./server-code.cjs');

function bytecode(): Buffer | undefined {
  try {
    return readFileSync(`${filename}.cache`);
  } catch {
    return undefined;
  }
}

const script = new Script(readFileSync(filename, 'utf8'), { filename, cachedData: bytecode() });
(script.runInThisContext() as (load: NodeJS.Require, path: string) => void)(require, filename);
