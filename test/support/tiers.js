// The tags that put a test in a tier, for titles that are made in a loop. See .mocharc.yml.

/** Of a test's variants, one stays in `npm test` and the others get this tag. */
export const slowUnless = (isQuick) => (isQuick ? '' : ' @slow');
