/** The edition that the shipped accounts API and pages are served in. A test file may set it before it imports another. */
export const edition = Number(process.env.JMPAPI_TEST_EDITION ?? 1)

/** The status with which an access rule refuses someone who is logged in. */
export const forbidden = edition === 1 ? 401 : 403

/** As a BOOL column shows. */
export const [no, yes] = edition === 1 ? [0, 1] : [false, true]

/** The members that `fields` gives for columns that are NULL. */
export const nulls = (...names) => (edition === 1 ? {} : Object.fromEntries(names.map(name => [name, null])))
