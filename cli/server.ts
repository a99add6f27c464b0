// A server's process. Its log is for whoever uses the commands, and so names flags.

import { runServer } from '../server/main.js';
import { loadProgram } from './load-program.js';

runServer((text) => loadProgram().respell(text));
