process.env.JMPAPI_TEST_EDITION = '2'
await import('./admin.test.js')
