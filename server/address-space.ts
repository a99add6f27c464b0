// The checksums and the HTTP parser are WebAssembly, for each of which Node reserves 10 GiB of
// addresses unless it is told to check bounds itself.

import { readFileSync } from 'node:fs';

const WASM_FLAG = '--disable-wasm-trap-handler';

/** What a Node process needs under this one's `ulimit -v`. */
export function wasmFlags(): string[] {
  try {
    const limits = readFileSync('/proc/self/limits', 'latin1');
    return /^Max address space +\d/m.test(limits) ? [WASM_FLAG] : [];
  } catch {
    return [];
  }
}
