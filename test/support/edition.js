/** The edition that the shipped accounts API and pages are served in. A test file may set it before it imports another. */
export const edition = Number(process.env.JMPAPI_TEST_EDITION ?? 1)

/** The status with which an access rule refuses someone who is logged in. */
export const forbidden = edition === 1 ? 401 : 403
