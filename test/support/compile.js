// Mocha loads this first, so that a test always runs the source as it is now.

if (process.env.MOCHA_WORKER_ID === undefined) await import('../../scripts/build.js');
