#!/usr/bin/env node
// Node takes as long to start as a mount does, so the server is started before anything is loaded.

import { wasmFlags } from '../server/address-space.js';
import { spawnServer } from '../server/process.js';
import { argumentNotUtf8 } from './arguments.js';
import { loadProgram } from './load-program.js';
import { runAgainWith } from './run-again.js';

const args = process.argv.slice(2);
const mayNeedServer =
  args[0] === 'mount' && !args.some((arg) => /^(-[fh]|--foreground|--help)/.test(arg));
const missingFlags = wasmFlags().filter((flag) => !process.execArgv.includes(flag));
const server = mayNeedServer ? spawnServer() : undefined;

if (!server && missingFlags.length > 0 && argumentNotUtf8() === undefined)
  runAgainWith(missingFlags);
else void loadProgram().run(server);
