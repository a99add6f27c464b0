#!/usr/bin/env node
// mount.discfs.

import { runMountHelper } from './helper.js';

await runMountHelper();
