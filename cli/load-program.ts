import { createRequire } from 'node:module';

/** Loads the commands' bundle, which the build puts beside each entry point. */
export function loadProgram(): typeof import('./program.js') {
  return createRequire(import.meta.url)('./program.cjs') as ReturnType<typeof loadProgram>;
}
