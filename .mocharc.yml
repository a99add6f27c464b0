# The tests come in three tiers. A tag in the title of a test, or of its suite, says which.
#
#   no tag   `npm test`            every feature, in a few minutes
#   @slow    `.ci/run` adds these  whole sweeps, installing, the emulator
#   @full    `npm run test:full`   adds these too: further seeds, fsx
#
# `npm test -- FILE` runs one file or folder. `--grep @slow` or `--grep .` replaces the choice below.
grep: '^(?!.*@(slow|full))'

recursive: true
extension: .test.js
ignore: test/tools/**
require: ./test/support/compile.js
timeout: 120000
forbid-only: true
parallel: true
jobs: 3
exit: true
