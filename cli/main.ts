#!/usr/bin/env node
// Node takes as long to start as a mount does, so the server is started before anything is loaded.

import { spawnServer } from './server-process.js';

const args = process.argv.slice(2);
const mayNeedServer =
  args[0] === 'mount' && !args.some((arg) => /^(-[fh]|--foreground|--help)/.test(arg));
const server = mayNeedServer ? spawnServer() : undefined;

void import('./program.js').then(({ run }) => run(server));
