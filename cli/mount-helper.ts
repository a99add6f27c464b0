#!/usr/bin/env node
// mount.discfs.

import { loadProgram } from './load-program.js';

await loadProgram().runAsMountHelper();
